"""What the first sentence of a result says, and what a filled file holds, in the same terms."""

import re

from moarm_core import Table


def claims(sentence):
    """Gaps that were filled, gaps that are still empty, and known cells that changed."""

    def count(words):
        found = re.search(words.replace("N", r"([\d,]+)"), sentence)
        return int(found[1].replace(",", "")) if found else 0

    empty = count("N do(es)?n't apply") + count("N (is|are) left")
    return count("Filled N"), empty, count("took out N")


def counts(source, filled):
    before, after = (Table.read(file).frame for file in (source, filled))
    changed = before.notna() & (before.astype(object) != after.astype(object))
    cells = before.isna() & after.notna(), before.isna() & after.isna(), changed
    return tuple(int(own.sum().sum()) for own in cells)
