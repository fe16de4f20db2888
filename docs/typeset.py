"""A Markdown extension that draws each formula with Matplotlib, so the site fetches nothing."""

import base64
import html
import io
import re
from functools import cache

from markdown.extensions import Extension
from markdown.postprocessors import Postprocessor
from matplotlib import mathtext, rc_context
from matplotlib.font_manager import FontProperties

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
FONT = FontProperties(size=13, math_fontfamily="stix")


class Typeset(Extension, Postprocessor):
    def extendMarkdown(self, md):
        md.postprocessors.register(self, "typeset", 0)

    def run(self, text):
        return FORMULA.sub(lambda found: image(found[2], inline=found[1] == "span"), text)


@cache
def image(source, inline):
    tex, svg = " ".join(html.unescape(source).split()), io.BytesIO()
    with rc_context({"savefig.transparent": True, "svg.hashsalt": "formula"}):
        depth = mathtext.math_to_image(f"${tex}$", svg, FONT, format="svg")
    data = base64.b64encode(svg.getvalue()).decode()
    tag = f'<img alt="{html.escape(tex)}" src="data:image/svg+xml;base64,{data}"'
    if inline:
        return f'{tag} style="vertical-align: {-depth:.1f}pt">'
    return f'<p style="text-align: center">{tag}></p>'
