"""One page for a browser, made from Markdown, with its figures inside it."""

import base64
import html
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from markdown_it import MarkdownIt

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1c2127; background: white; margin: 0 auto; padding: 0 1rem 3rem;
  max-width: 62rem; overflow-wrap: break-word; }}
h2 {{ margin-top: 2.2rem; border-bottom: 1px solid #d5d9de; }}
img {{ max-width: 100%; height: auto; }}
table {{ display: block; overflow-x: auto; border-collapse: collapse; font-size: 14px; margin: 1rem 0;
  font-variant-numeric: tabular-nums; }}
th, td {{ padding: 0.25rem 0.6rem; text-align: left; vertical-align: top; border-bottom: 1px solid #e3e6ea; }}
@media (max-width: 40rem) {{ h1 {{ font-size: 1.5rem; }} h3 {{ font-size: 1rem; }} table {{ font-size: 13px; }} }}
td.short {{ white-space: nowrap; }}
th {{ border-bottom: 2px solid #59636e; }}
pre {{ background: #f3f5f7; padding: 0.6rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: 14px; }}
blockquote {{ margin: 1rem 0; padding: 0.1rem 1rem; border-left: 4px solid #c2410c; background: #fff4ec; }}
</style>
</head>
<body>
{body}</body>
</html>
"""


def _with_contents(body: str) -> str:
    items: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        items.append(f'<li><a href="#part-{len(items) + 1}">{heading[1]}</a></li>')
        return f'<h2 id="part-{len(items)}">{heading[1]}</h2>'

    body = re.sub("<h2>(.*?)</h2>", anchored, body)
    return body.replace("<h2 ", f'<nav aria-label="Contents"><ul>{"".join(items)}</ul></nav>\n<h2 ', 1)


def page(title: str, text: str, files: Mapping[str, str | bytes], contents: bool = False) -> str:
    """`text` is Markdown whose images are among `files`. HTML in it stays text. `contents` lists its sections."""

    def image(_renderer: Any, tokens: Any, index: int, *_: Any) -> str:
        content = files[unquote(tokens[index].attrGet("src"))]
        assert isinstance(content, bytes)
        source = f"data:image/png;base64,{base64.b64encode(content).decode()}"
        return f'<img alt="{html.escape(tokens[index].content)}" src="{source}">'

    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    parser.add_render_rule("image", image)
    body = re.sub(r"<td>([^<]{1,40}</td>)", r'<td class="short">\1', parser.render(text))
    return _PAGE.format(title=html.escape(title), body=_with_contents(body) if contents else body)
