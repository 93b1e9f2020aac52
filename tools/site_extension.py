"""A Sphinx extension that quotes stored outputs, describes images and drops remote scripts."""

from base64 import b64decode
from hashlib import sha256
from html import escape
from pathlib import Path

import nbformat
from docutils import nodes
from docutils.statemachine import StringList
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

TAG = "at-a-glance"


class AtAGlance(SphinxDirective):
    """Show the outputs of a notebook's tagged cells, so that no checked figure is typed again."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        relative, path = self.env.relfn2path(self.arguments[0])
        self.env.note_dependency(relative)
        cells = [c for c in nbformat.read(path, 4).cells if TAG in c.metadata.get("tags", [])]
        outputs = [output for cell in cells for output in cell.outputs if "data" in output]
        if not outputs:
            raise self.error(f"{relative} has no output in a cell tagged {TAG}")
        box = nodes.container(classes=["cell_output"])
        for output in outputs:
            if "text/markdown" in output.data:
                lines = StringList(output.data["text/markdown"].splitlines())
                self.state.nested_parse(lines, self.content_offset, box)
            elif "image/png" in output.data:
                alt = escape(output.metadata["image/png"]["alt"])
                image = f'<img alt="{alt}" src="data:image/png;base64,{output.data["image/png"]}">'
                box += nodes.raw(text=image, format="html")
            else:
                box += nodes.raw(text=output.data["text/html"], format="html")
        return [box]


def _describe_images(app: Sphinx, tree: nodes.document) -> None:
    # MyST-NB names each image after its hash, and drops the description stored beside it.
    path = Path(app.env.doc2path(app.env.docname))
    if path.suffix != ".ipynb":
        return
    described = {
        sha256(b64decode(output.data["image/png"])).hexdigest(): alt
        for cell in nbformat.read(path, 4).cells
        for output in cell.get("outputs", [])
        if (alt := output.get("metadata", {}).get("image/png", {}).get("alt"))
    }
    for image in tree.findall(nodes.image):
        if alt := described.get(Path(image["uri"]).stem):
            image["alt"] = alt


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict, tree: object) -> None:
    # Jupyter Book always adds this loader for live code, which would come from a CDN.
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes}".lower()
    ]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive(TAG, AtAGlance)
    app.connect("doctree-read", _describe_images)
    app.connect("html-page-context", _drop_thebe, priority=900)
    return {"parallel_read_safe": True}
