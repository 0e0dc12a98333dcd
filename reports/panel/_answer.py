"""The sentences that a panel's report opens with."""

from collections import defaultdict

from reports.panel._data import BEST, BREAK, MAIN_EFFECTS, VECTOR, WITHIN, PanelData, Ranks, Rival, ranks_text

_LEVEL = 0.05
_MEANINGS = {
    "all": "if every term counts",
    "pervasive": "for the terms that touch most series",
    "dynamic": "for the terms that are serially correlated, which is the paper's definition",
}
_RIVALS = {
    VECTOR: "Vector factors, with no row or column structure,",
    MAIN_EFFECTS: "Main effects, a mean for each row and each column at each date,",
    BREAK: "Loadings that change once",
}
_MODELS = {
    "two-way": "The count is for the two-way model, whose factors act through both the rows and the columns.",
    "two-way with local terms": "The count is for the two-way model. Some terms touch under half of the series.",
    "one-way by rows": "The count is for a one-way model: {0} row factors, and no column structure. In "
    "Y_t = R F_t + E_t, each column has factors of its own.",
    "one-way by columns": "The count is for a one-way model: {1} column factors, and no row structure. In "
    "Y_t = F_t C' + E_t, each row has factors of its own.",
    "vector": "This is a vector series: it has one indicator, and so one rank.",
    "tensor": "This is a tensor series, with a rank for each mode.",
    "none": "No factors were found.",
}
_ONE_WAY_OR_NOISE = (
    "Factors that act on one side alone cannot always be told apart from correlated noise, which is not counted."
)


def _stated(data: PanelData, ranks: Ranks) -> str:
    """Such as "(r, c) = (2, 3)"."""
    names = data.rank_names
    text = f"({', '.join(names)}) = {ranks_text(ranks)}" if len(names) > 1 else f"r = {ranks[0]}"
    return text + ("" if any(ranks) else ", no factors")


def _methods_by_ranks(data: PanelData) -> dict[Ranks, list[str]]:
    table = data.tables["ranks"].set_index("estimator")[data.rank_names]
    answers = {data.verdict.counter: data.verdict.recommended} | data.verdict.others
    answers |= {label: tuple(row) for label, row in table.iterrows()}
    grouped = defaultdict(list)
    for label, ranks in answers.items():
        grouped[ranks].append(label)
    return grouped


def answers_by_ranks(data: PanelData) -> dict[Ranks, list[str]]:
    """Who gives each distinct answer, the two held-out choices included."""
    grouped = _methods_by_ranks(data)
    for ranks, name in ((data.verdict.within, WITHIN), (data.verdict.best, BEST)):
        grouped[ranks].insert(0, name.strip("()"))
    return dict(sorted(grouped.items()))


def _winner(rival: Rival) -> str:
    saving = f"{rival.saves:.1%} of the held-out error (standard error {rival.se:.1%})"
    text = f"A rival model predicts clearly better. {_RIVALS[rival.model]} save {saving}."
    if rival.model == BREAK:
        before, after = (ranks_text(ranks) if ranks else "unknown" for ranks in (rival.before, rival.after))
        text += f" The break is near {rival.date}. The count is {before} before it, and {after} from then on."
    return text + " Equally correlated noise looks the same." * (rival.model == MAIN_EFFECTS)


def above_the_headline(data: PanelData) -> list[str]:
    """The rivals that win, and the checks that fail. The command for the prepared panel follows these."""
    failed = data.tables["checks"].query("not passed")
    sentences = [_winner(rival) for rival in data.verdict.rivals if rival.wins and data.verdict.confidence != "none"]
    sentences += [f"Failed check: {row.finding} Remedy: {row.remedy}" for row in failed.itertuples()]
    if mended := data.verdict.mended:
        sentences.append(
            f"Prepared in that way, the panel gives {_stated(data, mended.ranks)}. For its full report, run:"
        )
    return sentences


def headline(data: PanelData) -> str:
    verdict, (least, greatest) = data.verdict, data.verdict.allowed
    if verdict.confidence == "none":
        return f"No count can be recommended: {verdict.reason}."
    text = f"Recommended: {_stated(data, verdict.recommended)}. The answer is {verdict.confidence}: {verdict.reason}."
    if len(set(verdict.counts.values())) > 1:
        counts = (f"{ranks_text(ranks)} {_MEANINGS[name]}" for name, ranks in verdict.counts.items())
        text += " The ranks are {}; {}; and {}.".format(*counts)
    if least != greatest:
        spans = zip(data.rank_names, least, greatest, strict=True)
        text += " The evidence allows {}.".format(
            " and ".join(
                f"{name} from {low} to {high}" if low < high else f"{name} = {low}" for name, low, high in spans
            )
        )
    return text


def _model(data: PanelData) -> str:
    verdict = data.verdict
    sentences = [_MODELS[verdict.model].format(*verdict.recommended)]
    if verdict.recommended == (0, 0):
        sentences.append(_ONE_WAY_OR_NOISE)
    terms = data.tables["terms"]
    if terms.local.any() and not terms.local.all():
        sentences.append("The local terms are not counted.")
    if len(terms) > 1 and not terms.dynamic.any():
        sentences.append("No term was found to be serially correlated, so the dynamic count keeps them all.")
    if losers := [rival.model for rival in verdict.rivals if not rival.wins]:
        sentences.append(f"These rival models do not predict clearly better: {', '.join(losers)}.")
    if not verdict.rivals:
        sentences.append("The panel is too small to try the model against any rival.")
    return " ".join(sentences)


def _prediction(data: PanelData) -> str:
    verdict, table = data.verdict, data.tables["holdout"]
    best, within = (
        table[(table[data.rank_names] == list(ranks)).all(axis=1)].iloc[0] for ranks in (verdict.best, verdict.within)
    )
    sentences = [
        f"Held-out entries are predicted best at {ranks_text(verdict.best)}, with R² = {best.r2:.3f} "
        f"(standard error {best.se:.2g})."
    ]
    if verdict.within != verdict.best:
        sentences.append(
            f"The smallest ranks within one standard error are {ranks_text(verdict.within)}, with {within.r2:.3f}."
        )
    if verdict.r2 < best.r2 - best.se - 1e-10:
        sentences.append(
            f"The recommended ranks reach {verdict.r2:.3f}. Prediction also counts small factors and correlated "
            f"noise; if it is your aim, use {ranks_text(verdict.within)}."
        )
    if verdict.on_edge:
        sentences.append(
            f"The best {' and '.join(verdict.on_edge)} rank is the largest tried; estimator.max_rank sets that."
        )
    return " ".join(sentences)


def explanation(data: PanelData) -> list[str]:
    """What follows the headline."""
    verdict, ranks = data.verdict, data.tables["ranks"]
    said = "; ".join(f"{ranks_text(each)} by {', '.join(labels)}" for each, labels in _methods_by_ranks(data).items())
    if verdict.confidence == "none":
        return ["The sections below show what the methods return on these data. Do not quote those numbers."]
    counter = verdict.counter + (", on the side that predicts better" if verdict.model.startswith("one-way") else "")
    sentences = [_model(data), _prediction(data), f"The count is that of {counter}. The methods say: {said}."]
    if verdict.refusal:
        sentences.append(f"pervasive, the usual first choice, cannot be used here. {verdict.refusal}")
    if (p_value := ranks.p_panel_white.min()) > _LEVEL:
        too_few = 1 / (ranks.permutations.iloc[0] + 1) > _LEVEL
        reason = "there are too few permutations to find any" if too_few else "do not rely on their answers"
        sentences.append(
            f"Warning: no serial correlation was found (p = {p_value:.2g}). The paper's methods need it; {reason}."
        )
    return sentences
