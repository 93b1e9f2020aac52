"""Execute notebooks through papermill, and keep no trace of when or where they ran."""

import argparse
import json
import os
import sys
import time
from pathlib import Path
from typing import Any

import nbformat
import papermill
import yaml
import zmq
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode
from nbval.plugin import coalesce_streams

from cpdbt.support.files import write_whole
from tools.notebooks import ROOT, PublicData, find, prepare_environment, tags

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
LANGUAGE = {"name": "python", "pygments_lexer": "ipython3"}


class QuietKernelManager(AsyncKernelManager):
    """Starts and stops a kernel without the log lines that make a good run look like a bad one."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        if zmq.has("curve"):
            self.transport_encryption = "auto"  # The kernel warns of plain text otherwise.

    async def shutdown_kernel(self, now: bool = False, restart: bool = False) -> None:
        # The usual way begins with an interrupt, which a kernel that is still finishing its
        # last reply logs as an error. After Ctrl-C, it would print the busy cell's traceback.
        if now or isinstance(sys.exception(), KeyboardInterrupt):
            await self.provisioner.kill()
        else:
            await self.request_shutdown()
        await self.finish_shutdown()


def clean(notebook: NotebookNode) -> NotebookNode:
    """Drop times, paths and versions from the metadata, and number the cells in order."""
    notebook.metadata = nbformat.from_dict({"kernelspec": KERNEL, "language_info": LANGUAGE})
    notebook.nbformat_minor = 5
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        kept = {key: cell.metadata[key] for key in ("tags", "mystnb") if cell.metadata.get(key)}
        cell.metadata = nbformat.from_dict(kept)
        if cell.cell_type == "code":
            cell.outputs = coalesce_streams(cell.outputs)
    return notebook


def execute(path: Path, parameters: dict[str, Any]) -> NotebookNode:
    """Run the notebook in its own folder. Nothing is written."""
    notebook = clean(nbformat.read(path, as_version=4))
    notebook.cells = [cell for cell in notebook.cells if "injected-parameters" not in tags(cell)]
    known = papermill.inspect_notebook(str(path)) if parameters else {}
    if unknown := sorted(parameters.keys() - known.keys()):
        choices = ", ".join(known) or "none"
        raise SystemExit(f"error: {path} has no parameter {unknown[0]!r}; it has: {choices}")
    try:
        done = papermill.execute_notebook(
            notebook,
            None,
            parameters,
            cwd=path.parent,
            progress_bar=sys.stderr.isatty(),
            stderr_file=sys.stderr,  # Such as the notice that a cluster has no worker yet.
            kernel_manager_class=QuietKernelManager,
        )
    except papermill.PapermillExecutionError as error:
        raise SystemExit(f"error: {path} failed, so nothing was written\n{error}") from None
    return clean(done)


def _refuse_local_paths(path: Path, notebook: NotebookNode) -> None:
    for cell in notebook.cells:
        shown = json.dumps(cell.get("outputs", []), ensure_ascii=False)
        if any(f"{folder}/" in shown for folder in (ROOT, sys.prefix)):
            raise SystemExit(
                f"error: {path} prints a path of this machine (often in a warning), so nothing "
                f"was written\n{cell.source}\n{shown[:1000]}"
            )


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.run", description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: all, in place")
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter; the value is read as YAML, so lists work",
    )
    parser.add_argument("-o", "--output", type=Path, help="write here instead of in place")
    options = parser.parse_args(arguments)
    paths = find(options.notebooks)
    if options.output and len(paths) != 1:
        parser.error("--output takes one notebook")
    if options.output and not options.output.parent.is_dir():
        parser.error(f"there is no folder {options.output.parent}")
    in_place = not options.output or options.output.resolve() == paths[0].resolve()
    if options.parameter and in_place:
        parser.error("with parameters, name another file with --output: the book keeps defaults")
    parameters = {name: yaml.safe_load(value) for name, value in options.parameter}

    prepare_environment()
    if in_place:
        # The stored outputs and the stored per-trial results must come from the same run.
        os.environ["CPDBT_RESULTS"] = str(paths[0].resolve().parent.parent / "data" / "trials")
    public, status = PublicData(), 0
    for path in paths:
        if problem := public.missing(nbformat.read(path, as_version=4)):
            print(f"NOT RUN {path}: {problem}", file=sys.stderr)
            status = 1
            continue
        start = time.perf_counter()
        notebook = execute(path, parameters)
        if in_place:
            _refuse_local_paths(path, notebook)
        write_whole(options.output or path, nbformat.writes(notebook) + "\n")
        print(f"ran {path.name} in {time.perf_counter() - start:.0f} s", flush=True)
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        print("stopped: that notebook was not written; finished trials are kept", file=sys.stderr)
        sys.exit(130)
