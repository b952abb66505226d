"""Payments between the players, as a Sankey diagram."""

from dataclasses import dataclass

from cies_mosaik.report import palette, wording
from cies_mosaik.report.figures import figure, label
from cies_mosaik.report.page import Chart
from cies_mosaik.report.palette import Style

RESIDENTS, OPERATOR, STORAGE = "Residents", "Operator", "Storage operator"
GRID, GAS, MARKET = "Grid company", "Gas supplier", "Carbon market"
GAP_SHARE = 0.11

Node = tuple[str, str]
"""A player, and its role in the chart."""
# The column of each role; within one, they stand in this order.
_COLUMNS = {
    f"to {RESIDENTS}": 0,
    f"to {OPERATOR}": 1,
    RESIDENTS: 1,
    OPERATOR: 2,
    f"from {RESIDENTS}": 2,
    f"from {OPERATOR}": 3,
}


@dataclass(frozen=True)
class Payment:
    payer: str
    payee: str
    purpose: str
    amount: float
    style: Style


def money_flows(payments: list[Payment], currency: str) -> Chart:
    def node(player: str, side: str, other: str) -> Node:
        # An outsider stands beside each player that it deals with.
        return player, player if player in (RESIDENTS, OPERATOR) else f"{side} {other}"

    ends = [(node(it.payer, "to", it.payee), node(it.payee, "from", it.payer)) for it in payments]
    nodes = list(dict.fromkeys(end for pair in ends for end in pair))
    amounts = [item.amount for item in payments]

    def caption(at: Node) -> str:
        paid, got = _through(at, ends, amounts)
        verb, total = ("gets", got) if got and (at[0] != RESIDENTS or not paid) else ("pays", paid)
        verb = verb.removesuffix("s") if at[0] == RESIDENTS else verb
        return f"{at[0]}<br>{verb} {label(wording.amount(total, currency, 0))}"

    trace = {
        "type": "sankey",
        "arrangement": "fixed",
        "valueformat": ",.2f",
        "textfont": {"color": palette.INK, "size": 12, "shadow": "none"},
        "node": {
            "label": [caption(at) for at in nodes],
            "color": palette.INK,
            "thickness": 6,
            "pad": 36,
            **_places(nodes, ends, amounts),
            "line": {"width": 0},
            "hoverinfo": "none",
        },
        "link": {
            "source": [nodes.index(payer) for payer, _ in ends],
            "target": [nodes.index(payee) for _, payee in ends],
            "value": amounts,
            "label": [item.purpose for item in payments],
            "color": [item.style.tint(0.4) for item in payments],
            "hovertemplate": "%{label}: %{value}<extra></extra>",
        },
    }
    key = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": ", ".join(item.purpose for item in payments if item.style == style),
            "x": [None],
            "y": [None],
            "marker": {"color": style.tint(0.4), "symbol": "square", "size": 12},
        }
        for style in dict.fromkeys(item.style for item in payments)
    ]
    hidden = {"visible": False, "fixedrange": True}
    drawn = figure([*key, trace], 430, xaxis=hidden, yaxis=hidden, showlegend=True)
    drawn["layout"]["margin"] |= {"l": 4, "r": 4, "b": 20}
    drawn["layout"]["legend"]["y"] = 1.06
    note = "From the payer on the left to the payee on the right."
    return Chart("Money flows", [drawn], note)


def _places(
    nodes: list[Node], ends: list[tuple[Node, Node]], amounts: list[float]
) -> dict[str, list[float]]:
    """The nodes' x and y. Left to plotly, the operator's export would cross the residents' fees."""
    columns: dict[int, list[Node]] = {}
    for node in sorted(nodes, key=lambda node: list(_COLUMNS).index(node[1])):
        columns.setdefault(_COLUMNS[node[1]], []).append(node)
    sizes = {node: max(_through(node, ends, amounts)) for node in nodes}
    scale = min(
        (1 - GAP_SHARE * (len(column) - 1)) / sum(sizes[node] for node in column)
        for column in columns.values()
    )
    places = {}
    for rank, (_, column) in enumerate(sorted(columns.items())):
        top = 0.0
        for node in column:
            # Plotly takes a coordinate of 0 for a missing one.
            x = 0.005 + 0.99 * rank / max(len(columns) - 1, 1)
            places[node] = x, top + scale * sizes[node] / 2
            top += scale * sizes[node] + GAP_SHARE
    return {"x": [places[node][0] for node in nodes], "y": [places[node][1] for node in nodes]}


def _through(node: Node, ends: list[tuple[Node, Node]], amounts: list[float]) -> list[float]:
    """What a node pays, and what it gets."""
    flows = list(zip(ends, amounts, strict=True))
    return [sum(amount for pair, amount in flows if pair[side] == node) for side in (0, 1)]
