"""Run the benchmarks, or those named on the command line, and write their tables into docs/benchmarks.md."""

import re
import sys

import accuracy
import cost
import scale
import speed
from common import ROOT

BENCHMARKS = {
    "accuracy": accuracy.left_out,
    "replay": accuracy.replay,
    "speed": speed.measure,
    "scale": scale.measure,
    "cost": cost.measure,
}
PAGE = ROOT / "docs/benchmarks.md"


def markdown(rows):
    header, *body = rows
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *body))


if __name__ == "__main__":
    for name in sys.argv[1:] or BENCHMARKS:
        table = markdown(list(BENCHMARKS[name]()))
        print(table, flush=True)
        place = re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.S)
        PAGE.write_text(place.sub(f"\n{table}\n", PAGE.read_text(), count=1))
