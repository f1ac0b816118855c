import json
import re

from matplotlib.figure import Figure

from darp_env.views import page

AWKWARD = '</script><!--<b>&"{0}'


def test_text_is_escaped_wherever_it_goes(tmp_path):
    parts = [
        AWKWARD,
        page.section(AWKWARD, page.note(AWKWARD), page.tag("p", AWKWARD, title=AWKWARD)),
        page.tiles([(AWKWARD, AWKWARD)]),
        page.table([AWKWARD, AWKWARD], [[AWKWARD, AWKWARD]]),
    ]
    path = page.write_page(tmp_path, AWKWARD, parts, subtitle=AWKWARD)
    text = path.read_text("utf-8")
    assert path == tmp_path / "report.html"
    assert "<b>" not in text
    assert text.count("&lt;/script&gt;&lt;!--&lt;b&gt;&amp;&#34;{0}") == 14


def test_data_for_scripts_comes_back_unchanged():
    block = str(page.json_block("data", {"id": AWKWARD}))
    inside = re.fullmatch(r"<script [^>]*>([^<]*)</script>", block)[1]
    assert json.loads(inside) == {"id": AWKWARD}


def test_a_plot_is_embedded_and_repeatable():
    figure = Figure()
    figure.subplots().plot([1, 2])
    image = page.plot(figure, "a line")
    assert image.startswith('<img src="data:image/svg+xml;base64,')
    assert image == page.plot(figure, "a line")
