"""``python -m benchmarks``: the ratios of docs/performance.md, in one run."""

from benchmarks import engine, reading, theories

if __name__ == "__main__":
    for part in (engine, theories, reading):
        print(f"\n== {part.__name__} ==", flush=True)
        part.main()
