"""``detect`` on many fresh trials of every design: ``python -m benchmarks.accuracy``."""

import argparse

import pandas as pd

from benchmarks.measure import publish
from cpdbt.study import Study, detection

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=20261223)
    study = Study(**vars(parser.parse_args()))

    def judged(designs: dict, method: object = detection.detect_trial) -> pd.DataFrame:
        runs = [study.run(design, method, design=name) for name, design in designs.items()]
        return detection.judge(pd.concat(runs))

    alarms = judged(detection.NO_CHANGE)[["too many, %", "not stable, %"]]
    changes = judged(detection.PAPER | {"one mover of 50": detection.OneMover()})
    ours, theirs = judged(detection.AWKWARD), judged(detection.AWKWARD, detection.tuned_dplr_trial)
    shown = ["right, %", "distance"]
    tables = {
        "false_alarms": alarms.set_axis(["any change reported, %", "not stable, %"], axis=1),
        "accuracy": changes.drop(columns="not stable, %"),
        "awkward": ours[[*shown, "right by jumps, %"]]
        .add_prefix("detect: ")
        .join(theirs[shown].add_prefix("DPLR: ")),
    }
    for name, table in tables.items():
        publish(name, table.round(2).reset_index().to_dict("records"))
