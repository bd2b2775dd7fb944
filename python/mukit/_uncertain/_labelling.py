"""The names that the signals of each operation's result have."""

from typing import TYPE_CHECKING, Any

from .._lti._cancellation import Array, paths
from .._lti._labels import UNNAMED, Labels, Names, merged, of_loop, tidied

if TYPE_CHECKING:
    from ._expression import Expression


def _carried(names: Names, links: Array) -> Names:
    """A signal keeps its name through a factor that neither mixes it with others nor copies it."""
    if names is None:
        return None
    alone = links & (links.sum(axis=0) == 1) & (links.sum(axis=1) == 1)[:, None]
    return tidied([names[row.argmax()] if row.any() else "" for row in alone])


def _links(model: "Expression") -> Array:
    """Which inputs reach which outputs, at δ = 0."""
    if model.gain is not None:
        return model.gain != 0
    g = model.lft.rearranged([]).system
    direct = g.table[:, g.states :, g.states :].any(axis=0)
    return direct | ((g.c != 0) @ paths(g.a) @ (g.b != 0))


def of_wired(model: "Expression", left: Array, right: Array) -> Labels:
    """``left @ model @ right``."""
    return _carried(model.labels[0], left != 0), _carried(model.labels[1], right.T != 0)


def of_total(*parts: "Expression") -> Labels:
    """A sum."""
    return merged([part.labels for part in parts])


def of_product(left: "Expression", right: "Expression", scalars: bool = True) -> Labels:
    """A factor with no names, such as a weight, lets those of the other through."""
    if left.shape[1] != right.shape[0]:
        return (right if left.shape == (1, 1) else left).labels
    (outputs, _), (_, inputs) = left.labels, right.labels
    if left.labels == UNNAMED and right.labels[0]:
        outputs = (
            right.labels[0] if left.shape == (1, 1) else _carried(right.labels[0], _links(left))
        )
    if right.labels == UNNAMED and left.labels[1]:
        inputs = (
            left.labels[1] if right.shape == (1, 1) else _carried(left.labels[1], _links(right).T)
        )
    return outputs, inputs


def of_inverse(model: "Expression") -> Labels:
    """The signals change sides."""
    return model.labels[1], model.labels[0]


def of_quotient(top: "Expression", bottom: "Expression") -> Labels:
    """``top @ inverse(bottom)``. A scalar that only scales leaves the names as they are."""
    if bottom.shape == (1, 1) and (bottom.labels == UNNAMED or top.shape != (1, 1)):
        return top.labels
    is_plain = top.shape == (1, 1) and top.labels == UNNAMED
    outputs = top.labels[0] if top.shape[1] == bottom.shape[0] else None
    return bottom.labels[1] if is_plain else outputs, bottom.labels[0]


def of_closed(upper: "Expression", lower: "Expression") -> Labels:
    """The signals that stay open."""
    return of_loop(upper.labels, *lower.shape[::-1])[1]


def of_feedback(forward: "Expression", back: "Expression", sign: Any) -> Labels:
    """Those of the forward path."""
    return UNNAMED if forward.shape == (1, 1) != back.shape else forward.labels
