"""What tests of the page's episodes look for."""

from playwright.sync_api import expect

ROWS, SELECTED = "#event-list button", "#event-list [aria-current]"


def expect_rows(tab, episodes):
    assert episodes
    ids = [f"episode-{episode['id']}" for episode in episodes]
    expect(tab(ROWS)).to_have_count(len(ids))
    for index, row in enumerate(ids):
        expect(tab(ROWS).nth(index)).to_have_id(row)


def pixels(tab, canvas, variable):
    """How many pixels of a canvas have exactly one of the theme's colours."""
    count = """(canvas, variable) => {
        const hex = getComputedStyle(canvas).getPropertyValue(variable);
        const rgb = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
        // Chromium warns of a canvas that is read twice.
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
        let found = 0;
        for (let p = 0; p < data.length; p += 4) found += rgb.every((c, i) => data[p + i] === c);
        return found;
    }"""
    return tab(canvas).evaluate(count, variable)
