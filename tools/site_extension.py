"""A Sphinx extension for quoted outputs, downloads, buttons and descriptions of images."""

import os
import re
from base64 import b64decode
from hashlib import sha256
from html import escape
from pathlib import Path

import nbformat
from docutils import nodes
from docutils.statemachine import StringList
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError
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


class TrialFiles(SphinxDirective):
    """Offer every file of per-trial results for download, beside the notebook that wrote it."""

    def run(self) -> list[nodes.Node]:
        lines = ["| download | rows | written by |", "|---|--:|---|"]
        root = Path(self.env.srcdir)
        cells = [
            (f"{{doc}}`/notebooks/{notebook.stem}`", cell.source)
            for notebook in root.glob("notebooks/*.ipynb")
            for cell in nbformat.read(notebook, 4).cells
        ]
        for path in sorted(root.glob("data/trials/*.csv")):
            self.env.note_dependency(str(path))
            rows = len(path.read_bytes().splitlines()) - 1
            saves = re.compile(rf'save_trials\(.*"{path.stem}"\s*\)', re.DOTALL)
            writer = ", ".join(sorted({link for link, source in cells if saves.search(source)}))
            download = f"{{download}}`{path.name} </data/trials/{path.name}>`"
            lines.append(f"| {download} | {rows:,} | {writer} |")
        box = nodes.container()
        self.state.nested_parse(StringList(lines), self.content_offset, box)
        return [box]


def repository_buttons(address: str, revision: str) -> dict[str, object]:
    """The theme's options for buttons that lead to the repository and to Binder."""
    if not address:
        return {}
    found = re.fullmatch(r"(https://git(?:hub|lab)\.com/[\w.-]+/[\w.-]+?)(?:\.git)?/?", address)
    if not found:
        raise ConfigError(
            "CPDBT_REPOSITORY must be https://github.com/OWNER/NAME or the like on gitlab.com, "
            f"not {address!r}"
        )
    return {
        "repository_url": found[1],
        "repository_branch": revision or "main",
        "use_repository_button": True,
        "use_issues_button": True,
        # Binder installs environment.yml. Colab would open a notebook without the package.
        "launch_buttons": {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        },
    }


def _add_buttons(app: Sphinx, config: Config) -> None:
    given = (os.environ.get(name, "") for name in ("CPDBT_REPOSITORY", "CPDBT_REVISION"))
    config.html_theme_options.update(repository_buttons(*given))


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
    app.add_directive("trial-files", TrialFiles)
    app.connect("config-inited", _add_buttons)
    app.connect("doctree-read", _describe_images)
    app.connect("html-page-context", _drop_thebe, priority=900)
    return {"parallel_read_safe": True}
