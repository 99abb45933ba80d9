"""The comparison of policies as a table for the terminal."""

from typing import Any

from rich.table import Table

from hydrofpv_cli.output import table
from hydrofpv_policies.comparison import REFERENCES

LEGEND = "Capture is (policy − flat) / (oracle − flat). Hindsight policies read the episode's future."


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
    return any(score["penalty"] > 1e-5 * score["revenue"] + 0.005 for score in document["policies"].values())


def footnotes(document: dict[str, Any]) -> list[str]:
    """What to read a leaderboard with."""
    gap, left_out = document["oracle_gap"], document["left_out"]
    notes = ["Oracle gap: " + ("no bound is proven." if gap is None else f"{gap:.2%} of what is at stake.")]
    if left_out:
        notes.append(f"Left out for missing obligations that flat meets: {', '.join(left_out)}.")
    scores = document["policies"].items()
    advice = [f"{name}: {score['advice']}" for name, score in scores if score["advice"]]
    return [*notes, *_conditions(document), *advice]


def leaderboard(document: dict[str, Any], leads: bool = False) -> Table:
    """The table for `Comparison.to_dict()`, best first. `leads` shows each row against the rival."""
    scores = sorted(document["policies"].items(), key=lambda item: -item[1]["net_revenue"])
    millions = max(abs(score["net_revenue"]) for _, score in scores) >= 1e7
    sums = {"revenue": "Revenue", "penalty": "Penalty"} if has_penalty(document) else {}
    sums["net_revenue"] = "Net revenue"
    rows = [
        (
            name + (f" ({score['seeds']} seeds)" if score["seeds"] > 1 else ""),
            "hindsight" if score["hindsight"] else "causal",
            *(f"{score[key] / (1e6 if millions else 1):,.2f}" for key in sums),
            percent(score["capture"]),
            interval(score["capture_interval"]),
            percent(score["share_of_optimum"]),
            interval(score["lead_interval"])
            if leads
            else f"{score['probability_of_beating_lagrangian']:.0%}",
            f"{score['max_contract_error']:.1e}",
        )
        for name, score in scores
    ]
    money = f"{'million ' if millions else ''}{document['currency']}"
    headers = (
        "Policy",
        "Sees",
        *(f"{label}\n{money}" for label in sums.values()),
        "Capture",
        "95% interval",
        "Share of\noptimum",
        f"Lead over\n{document['against']}" if leads else "Beats\nlagrangian",
        "Contract\nerror",
    )
    title = f"{document['scenario']}, {document['split']} split, {len(scores[0][1]['episodes'])} episodes"
    return table(title, headers, rows, text_columns=2)
