"""The update of W, for agents that may each hold only some rows of V."""

from decentcomm.arrays import Floats
from decentcomm.comm.holders import Holders
from decentcomm.model.problem import Problem, RowFit


async def fit_rows(
    holders: Holders, problem: Problem, W: Floats, V: Floats, **options: bool
) -> RowFit:
    """As `Problem.fit_rows`, with the Gram matrix of all of V."""
    H = await holders.over_targets(problem.layout.targets.gram(holders.once(V)))
    return problem.fit_rows(W, V, gram=H, **options)


def norm_weights(holders: Holders) -> Floats | None:
    """Weights for V's rows or flat values, under which each counts once for every agent.

    A weighted squared norm then sums over the agents to what it would with full copies, which need
    no weights.
    """
    if not holders.is_partial:
        return None
    return (holders.links.topology.size / holders.copies).ravel()
