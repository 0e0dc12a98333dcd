"""The sentences that a panel's report opens with."""

from collections import defaultdict

from reports.panel._data import BEST, WITHIN, Pair, PanelData

_LEVEL = 0.05


def pair_text(pair: tuple[int, ...]) -> str:
    return f"({pair[0]}, {pair[1]})"


def _methods_by_pair(data: PanelData) -> dict[Pair, list[str]]:
    answers = {row.estimator: (row.r, row.c) for row in data.tables["ranks"].itertuples()}
    if data.verdict.counted:
        answers = {data.verdict.first_choice: data.verdict.counted} | answers
    grouped = defaultdict(list)
    for label, pair in answers.items():
        grouped[pair].append(label)
    return grouped


def answers_by_pair(data: PanelData) -> dict[Pair, list[str]]:
    """Who gives each distinct answer, the two held-out choices included."""
    grouped = _methods_by_pair(data)
    for pair, name in ((data.verdict.within, WITHIN), (data.verdict.best, BEST)):
        grouped[pair].insert(0, name.strip("()"))
    return dict(sorted(grouped.items()))


def _recommendation(data: PanelData) -> str:
    verdict = data.verdict
    pair = f"(r, c) = {pair_text(verdict.recommended)}" + ("" if any(verdict.recommended) else ", no factors")
    if verdict.doubt:
        return f"Recommended: {pair}, the smallest pair that predicts about as well as any."
    text = f"Recommended: {pair}, the count of {verdict.first_choice}, which is the most often right in simulations."
    if "bootstrap" in data.tables:
        resampled = data.tables["bootstrap"].dropna().set_index(["estimator", "r", "c"]).frequency
        share = resampled.get((verdict.first_choice, *verdict.recommended), 0)
        doubt = ", so these data do not settle it" if share < 0.5 else ""
        text += f" It recurs in {share:.0%} of resamples{doubt}."
    return text


def _prediction(data: PanelData) -> list[str]:
    verdict, scores = data.verdict, data.tables["holdout"].set_index(["r", "c"])
    best = f"{pair_text(verdict.best)} predicts held-out entries best, with R² = {scores.r2[verdict.best]:.3f}"
    best += f" (standard error {scores.se[verdict.best]:.2g}). "
    if verdict.within == verdict.best:
        best += "No smaller pair is within one standard error of it."
    else:
        best += f"The smallest pair within one standard error is {pair_text(verdict.within)}"
        best += f", with {scores.r2[verdict.within]:.3f}."
    caution = "Prediction counts correlated noise as factors, since that predicts too."
    r2 = scores.r2.get(verdict.recommended)
    if r2 is not None and r2 < scores.r2[verdict.best] - scores.se[verdict.best] - 1e-10:
        caution += (
            f" The recommended pair has only the factors that stand clear of the rest, and reaches {r2:.3f}. "
            f"If prediction is the aim, use {pair_text(verdict.within)}."
        )
    if verdict.on_edge:
        caution += f" The best {' and '.join(verdict.on_edge)} rank is the largest tried; estimator.max_rank sets that."
    return [best, caution]


def opening(data: PanelData) -> list[str]:
    verdict, ranks = data.verdict, data.tables["ranks"]
    said = "; ".join(f"{pair_text(pair)} by {', '.join(labels)}" for pair, labels in _methods_by_pair(data).items())
    sentences = [_recommendation(data), *_prediction(data), f"The methods say: {said}."]
    if verdict.doubt:
        sentences.append(f"{verdict.first_choice}, the usual first choice, is not relied on here. {verdict.doubt}")
    if (p_value := ranks.p_panel_white.min()) > _LEVEL:
        too_few = 1 / (ranks.permutations.iloc[0] + 1) > _LEVEL
        reason = "there are too few permutations to find any" if too_few else "do not rely on their answers"
        sentences.append(
            f"Warning: no serial correlation was found (p = {p_value:.2g}). The paper's methods need it; {reason}."
        )
    return sentences
