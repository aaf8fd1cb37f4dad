"""An invented file with the columns of Dyadic_COW_4.0.csv."""

import numpy as np

HEADER = "ccode1,ccode2,year,importer1,importer2,flow1,flow2,smoothflow1\n"


def made_up_trade(path):
    """Seven blocs of four countries, which trade a hundred times as much within the bloc."""
    rng, lines = np.random.default_rng(0), [HEADER]
    for year in (1948, 1949, 1950, 1951):
        for a, b in zip(*np.triu_indices(28, 1), strict=True):
            flows = rng.uniform(0.5, 1.5, 2) * (10 if a // 4 == b // 4 else 0.1)
            lines.append(f"{a + 1},{b + 1},{year},Land {a},Land {b},{flows[0]},{flows[1]},0\n")
    path.write_text("".join(lines))
    return path
