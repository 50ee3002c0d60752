"""Frames a second while the visual server plays a network of 500 nodes, in real Chromium.

Run with ``python -m benchmarks.frames``. A frame counts when the browser paints a new time, so
frames that the server made but the browser skipped do not. Each case plays from start to end at
the speed that the page starts with, once its theory is drawn.
"""

from playwright.sync_api import expect, sync_playwright

from tests.adaptive_sis.server.harness import PATIENCE, Visitor, launch, serving

CASES = {"Uncorrelated power law": "1000", "Dense (Gross et al.)": "200"}

COUNT_FRAMES = """end => new Promise(resolve => {
    const stamps = [];
    let last = "0";
    (function look(stamp) {
        const time = document.querySelector("[data-name=time]").textContent;
        if (time !== last) stamps.push(stamp);
        last = time;
        time === end ? resolve(stamps) : requestAnimationFrame(look);
    })();
})"""


def main() -> None:
    """Print the rate for a sparse network and a dense one."""
    with sync_playwright() as playwright:
        browser = launch(playwright)
        if browser is None:
            raise SystemExit("This benchmark needs Chromium on PATH.")
        with serving("--seed", "1") as server:
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            visitor = Visitor(page, server.url)
            for preset, end in CASES.items():
                visitor.choose("Preset", preset)
                expect(visitor.reading("time")).to_have_text("0")
                visitor.wait_for_theory()
                page.evaluate(f"() => {{ window.counting = ({COUNT_FRAMES})({end!r}) }}")
                visitor.button("▶").click()
                expect(visitor.reading("time")).to_have_text(end, timeout=PATIENCE * 1000)
                stamps = page.evaluate("window.counting")
                rate = 1000 * (len(stamps) - 1) / (stamps[-1] - stamps[0])
                print(f"{preset}: {rate:.1f} frames a second over {len(stamps)} frames")


if __name__ == "__main__":
    main()
