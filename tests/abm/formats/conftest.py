import pytest

from abm import InputError, read_network


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as a file. In text, " / " separates lines."""
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="network", **options):
        if isinstance(content, str):
            content = content.replace(" / ", "\n").encode()
        (folder / name).write_bytes(content)
        return read_network(folder / name, **options)

    return read


@pytest.fixture(scope="session")
def refusal(read):
    """The message with which a file is refused, which must name the file."""

    def refusal(content, name="network", **options):
        with pytest.raises(InputError) as caught:
            read(content, name, **options)
        assert f"{name}: " in str(caught.value)
        return str(caught.value).partition(f"{name}: ")[2]

    return refusal


@pytest.fixture(scope="session")
def spell():
    """A network as sorted text, such as "a-b b-c d": its links, then its isolated nodes."""

    def spell(network):
        names = [str(name) for name in network.name_list()]
        links = sorted("-".join(sorted((names[u], names[v]))) for u, v in network.pairs())
        alone = sorted(name for name, k in zip(names, network.degrees, strict=True) if not k)
        return " ".join(links + alone)

    return spell
