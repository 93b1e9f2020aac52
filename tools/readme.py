"""Write the README's picture of the NBA, and the lines of the answer that it quotes."""

from PIL import Image

import cpdbt
from cpdbt.support.files import write_whole
from cpdbt.views.summary import summarise
from tools.notebooks import ROOT

README, PICTURE = ROOT / "README.md", ROOT / "book" / "_static" / "nba.png"
COMMAND = "$ cpdbt detect --dataset nba --advantage\n"


def quoting(result: cpdbt.Result) -> str:
    """The README, with the first paragraph of this result's summary below the command."""
    before, after = README.read_text(encoding="utf-8").split(COMMAND)
    answer = summarise(result).partition("\n\n")[0]
    return f"{before}{COMMAND}{answer}\n{after[after.index('```') :]}"


def main() -> None:
    result = cpdbt.detect(cpdbt.datasets.load_nba(), advantage=True)
    write_whole(README, quoting(result))
    teams = result.turning_points.query("not is_effect")["item"].unique()[:3]
    figure = result.plot(items=teams, kind="panels")
    figure.savefig(PICTURE, dpi=100)
    # A palette of 256 colours looks the same, in a third of the bytes.
    Image.open(PICTURE).convert("RGB").quantize().save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
