"""The memory that reading ten years at one minute takes, against the released commit.

The file has a stamp and four columns of noisy values in each of its 5.3 million rows. Each figure
is the peak resident size of a whole process. Both commits must read the very same series.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.released import TODAY, pin_avx2, python, released, verdict

_READ = """
import hashlib, sys
from ems.series import read_series
series = read_series(sys.argv[1:])
digests = {name: hashlib.sha256(each).hexdigest() for name, each in sorted(series.columns.items())}
print(series.start_s, series.step_s, digests)
"""


def write_years(path: Path) -> None:
    import numpy as np

    chance = np.random.default_rng(1)
    with path.open("w") as file:
        file.write("time,pv_kw,load_kw,price_eur_mwh,limit_pct\n")
        for year in range(2015, 2025):
            minutes = np.arange(f"{year}", f"{year + 1}", dtype="M8[m]")
            pv, load, price = chance.uniform(0, [[999], [500], [200]], (3, len(minutes))).tolist()
            limit = chance.choice([100, 60, 30], len(minutes), p=[0.9, 0.05, 0.05]).tolist()
            rows = zip(minutes.astype(str).tolist(), pv, load, price, limit, strict=True)
            file.writelines(map("%s:00Z,%.1f,%.1f,%.2f,%d\n".__mod__, rows))


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "years.csv")
        with ProcessPoolExecutor(1) as pool:  # a child's peak would start at this process's size
            pool.submit(write_years, path).result()
        before, today = (python(source, "-c", _READ, path) for source in (released(), TODAY))
        print(f"Ten years at one minute, in a file of {path.stat().st_size / 2**20:.0f} MiB")
    for name, run in ("released", before), ("today", today):
        print(f"  {name}: {run.mib:.0f} MiB, {run.cpu_s:.1f} s of CPU")
    same = before.output == today.output
    print(f"  the series are {'the same' if same else 'DIFFERENT'}")
    return verdict("less memory", before.mib / today.mib, 3) and same


if __name__ == "__main__":
    pin_avx2()
    sys.exit(not main())
