"""Write lamberthub.json: drawn Lambert problems, with lamberthub's solutions.

The tests read the file, since lamberthub's solvers take long to compile. To refresh it:

    pip install lamberthub && python tests/data/freeze_lamberthub.py
"""

import json
from importlib.metadata import version
from itertools import product
from pathlib import Path

import numpy as np
from lamberthub import izzo2015

MU = 398600.4418

rng, rows = np.random.default_rng(0), []
for turns, retrograde, high, _ in product((0, 0, 0, 1, 2, 7), (0, 1), (0, 1), range(2)):
    r1, r2 = rng.normal(0, 7000, (2, 3)).round()
    period = 2 * np.pi * np.sqrt(max(r1 @ r1, r2 @ r2) ** 1.5 / MU)
    tof = round(period * (turns + 1) * 10 ** rng.uniform(0 if turns else -2, 0.5), 1)
    # With revolutions, its `low_path` is the solution of greater energy.
    v1, v2 = izzo2015(
        MU, r1, r2, tof, turns, not retrograde, bool(high), 35, 1e-13, 1e-13
    )
    rows.append(json.dumps([*r1, *r2, tof, MU, turns, retrograde, high, *v1, *v2]))

source = json.dumps(f"izzo2015 of lamberthub {version('lamberthub')}")
columns = json.dumps("r1[3] r2[3] tof mu revolutions retrograde high v1[3] v2[3]")
body = ",\n".join(rows)
Path(__file__).with_name("lamberthub.json").write_text(
    f'{{"source": {source},\n"columns": {columns},\n"rows": [\n{body}\n]}}\n'
)
