"""The comparison of policies as a table for the terminal."""

from typing import Any

from rich.table import Table

from hydrofpv_cli.marks import marked, provenance_notes
from hydrofpv_cli.output import table
from hydrofpv_policies.comparison import REFERENCES
from hydrofpv_policies.record.breaches import RULES

LEGEND = "Capture is (policy − flat) / (oracle − flat). Hindsight policies read the episode's future."
BREACHES_SHOWN = 8
PARTS = {"sales": "Sales", "starts": "Starts", "start_costs": "Start costs", "water_left_value": "Water left"}


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{round(share, 3) + 0.0:.1%}"


def interval(ends: list[float] | None) -> str:
    return " to ".join(map(percent, ends)) if ends else percent(None)


def _setting(conditions: dict[str, Any]) -> str:
    options = (f"{key}={value}" for key, value in conditions["options"].items())
    return ", ".join([conditions["env_id"], *options, *conditions.get("wrappers", ())])


def _conditions(document: dict[str, Any]) -> list[str]:
    """The table's conditions, and those of each policy that played under others."""
    shared = document["conditions"]
    if not shared:
        return []
    own = {
        name: _setting(score["conditions"])
        for name, score in document["policies"].items()
        if score["conditions"] and name not in REFERENCES
    }
    return [
        f"Conditions: {_setting(shared)}; HydroFPV {shared['version']}, data {shared['data_digest'][:12]}.",
        *(f"{name} played on {setting}." for name, setting in own.items() if setting != _setting(shared)),
    ]


def has_penalty(document: dict[str, Any]) -> bool:
    """Whether some policy pays more than the trace that rounded actions leave."""
    return any(
        score["penalty"] > 1e-5 * abs(score["revenue"]) + 0.005 for score in document["policies"].values()
    )


def sums(document: dict[str, Any]) -> list[tuple[str, str, dict[str, str]]]:
    """The columns that lead to net revenue: each one's title, its unit, and each policy's cell."""
    scores = document["policies"]
    millions = max(abs(score["net_revenue"]) for score in scores.values()) >= 1e7
    titles = {key: title for key, title in PARTS.items() if key in next(iter(scores.values()))}
    if has_penalty(document):
        titles = (titles or {"revenue": "Revenue"}) | {"penalty": "Penalty"}
    money = f"{'million ' if millions else ''}{document['currency']}"

    def cell(key: str, value: float) -> str:
        return (
            f"{value:,.0f}" if key == "starts" else f"{round(value / (1e6 if millions else 1), 2) + 0.0:,.2f}"
        )

    return [
        (title, money * (key != "starts"), {name: cell(key, score[key]) for name, score in scores.items()})
        for key, title in (titles | {"net_revenue": "Net revenue"}).items()
    ]


def breach_rows(document: dict[str, Any], most: int) -> list[tuple[str, ...]]:
    """The record's first breaches: time, plant, what is broken, its key, and the two flows."""
    return [
        (
            each["time"].replace("T", " "),
            each["plant"],
            RULES[each["rule"]],
            each["rule"],
            *(f"{each[key]:,.6g}" for key in ("release_m3s", "allowed_m3s")),
        )
        for each in document["record"]["breaches"][:most]
    ]


def record_parts(document: dict[str, Any]) -> list[Table | str]:
    """What the terminal says of a record, if one was scored."""
    if (record := document.get("record")) is None:
        return []
    parts: list[Table | str] = [
        f"{record['policy']} is a record of what was released. {record['terms']}",
        *record["notes"],
        record["treatment"],
    ]
    if count := len(record["breaches"]):
        headers = "Hour", "Plant", "Breach", "Key", "Released\nm³/s", "Allowed\nm³/s"
        title = f"Breaches: the first {BREACHES_SHOWN} of {count:,}. --json lists all."
        rows = breach_rows(document, BREACHES_SHOWN)
        parts.append(table(title if count > BREACHES_SHOWN else "Breaches", headers, rows, text_columns=4))
    return parts


def rule_lines(document: dict[str, Any]) -> list[str]:
    rules = document.get("rules", {})
    return [f"Rules of {plant}: {'; '.join(own.values())}." for plant, own in rules.items()]


def breach_lines(scores: dict[str, dict[str, Any]]) -> list[str]:
    """A line for each policy that breaks a rule."""
    lines = []
    for name, score in scores.items():
        if "hours_below_minimum" in score:
            hours, ramps = score["hours_below_minimum"], score["broken_ramps"]
            line = f"Breaches of {name}: hours below a minimum {hours:,.6g}, broken ramps {ramps:,.6g}"
            if shortfall_m3 := score["flow_shortfall_m3"]:
                line += f", fined for {shortfall_m3:,.0f} m³"
            lines.append(f"{line}.")
    return lines


def footnotes(document: dict[str, Any]) -> list[str]:
    """What to read a leaderboard with."""
    gap, left_out = document["oracle_gap"], document["left_out"]
    notes = ["Oracle gap: " + ("no bound is proven." if gap is None else f"{gap:.2%} of what is at stake.")]
    first = next(iter(document["policies"].values()))
    if "sales" in first:
        terms = {
            ", less start costs": "starts" in first,
            ", plus the value of the water left beyond that at the start": "water_left_value" in first,
            ", less the penalty": has_penalty(document),
        }
        notes.insert(0, f"Net revenue is sales{''.join(term for term, there in terms.items() if there)}.")
    if left_out:
        notes.append(f"Left out for missing obligations that flat meets: {', '.join(left_out)}.")
    scores = document["policies"].items()
    advice = [f"{name}: {score['advice']}" for name, score in scores if score["advice"]]
    return [
        *provenance_notes(document),
        *notes,
        *breach_lines(document["policies"]),
        *_conditions(document),
        *advice,
    ]


def leaderboard(document: dict[str, Any], leads: bool = False) -> Table:
    """The table for `Comparison.to_dict()`, best first. `leads` shows each row against the rival."""
    scores = sorted(document["policies"].items(), key=lambda item: -item[1]["net_revenue"])
    columns, owes = sums(document), document.get("has_obligations", True)
    rows = [
        (
            marked(name, score),
            "record" if score.get("record") else "hindsight" if score["hindsight"] else "causal",
            *(cells[name] for *_, cells in columns),
            percent(score["capture"]),
            interval(score["capture_interval"]),
            percent(score["share_of_optimum"]),
            interval(score["lead_interval"])
            if leads
            else f"{score['probability_of_beating_lagrangian']:.0%}",
            *[f"{score['max_contract_error']:.1e}"] * owes,
        )
        for name, score in scores
    ]
    headers = (
        "Policy",
        "Sees",
        *(f"{title}\n{unit}".strip() for title, unit, _ in columns),
        "Capture",
        "95% interval",
        "Share of\noptimum",
        f"Lead over\n{document['against']}" if leads else "Beats\nlagrangian",
        *["Contract\nerror"] * owes,
    )
    title = f"{document['scenario']}, {document['split']} split, {len(scores[0][1]['episodes'])} episodes"
    return table(title, headers, rows, text_columns=2)
