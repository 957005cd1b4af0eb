"""A result in a notebook: the summary, with its vectors and its outputs as tables."""

from __future__ import annotations

from sbbcore._result import claims, markup, summary, words
from sbbcore._result.alternative import quantity_of
from sbbcore._result.fields import Fields
from sbbcore._study import Study


def card(result: Fields, study: Study | None) -> str:
    parts = summary.parts(result, study)
    claimed = claims.sentences(result)
    before, after = (
        [markup.paragraph(line, strong=line in claimed) for line in each] for each in (parts.before, parts.after)
    )
    heading, vectors = parts.headline, ""
    if result.x is not None and result.labels:
        others = {name: value for name, value in result.x.items() if not words.labels_of(name, result.x, result.labels)}
        heading = ": ".join(filter(None, [claims.headline(result), words.design(others)]))
        named = {"Start": result.start, "Answer": result.x} if result.start else {"Answer": result.x}
        vectors = markup.designs(named, result.labels)
    blocks = [vectors, *before, _outputs(result, study), *after]
    return markup.card(heading, blocks, "none" if result.fallback else claims.shown(result))


def _outputs(result: Fields, study: Study | None) -> str:
    outputs = summary.outputs(result)
    if not outputs:
        return ""
    has_intervals = any(each.low < each.high for each in outputs.values())
    rows = [
        ["Output", f"Estimate ({words.percent(result.confidence)} interval)" if has_intervals else "Value", "Limit"]
    ]
    for name, estimate in outputs.items():
        quantity = quantity_of(result, study, name)
        limits = ", ".join(f"{side} {quantity.exactly(level, bare=True)}" for side, level in quantity.limits)
        rows.append([quantity.heading, quantity.in_brief(estimate), limits])
    return markup.table(rows if result.limits else [row[:-1] for row in rows])
