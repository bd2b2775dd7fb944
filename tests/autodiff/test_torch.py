"""mukit.torch.mu under autograd and torch.func, against differences and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mukit
from mukit import Complex, _core
from support.problems import STRUCTURES, matrices

torch = pytest.importorskip("torch")
func, mu = torch.func, mukit.torch.mu

# PyTorch's forward mode loads parts of itself that it has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore:`torch.jit.script:DeprecationWarning")

MIXED, PAIR = STRUCTURES["mixed"], [Complex()] * 2
FOUR = torch.tensor(4.0)


def root(x):
    """√|x|."""
    return mu(x * torch.tensor([[0, 1], [0, 0]]) + torch.tensor([[0, 0], [1, 0]]), PAIR, tol=1e-10)


def test_the_public_names():
    assert mukit.torch.__all__ == ["mu"]


@pytest.mark.parametrize("part", [np.asarray, np.real], ids=["complex", "real"])
@pytest.mark.parametrize("name", ["full", "mixed", "oblong"])
def test_both_modes_match_differences(name, part):
    blocks = STRUCTURES[name]
    m = torch.tensor(part(matrices(blocks, 2)), requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda m: mu(m, blocks, tol=1e-10), m, eps=1e-4, atol=2e-3, check_forward_ad=True
    )


def test_complex_gradients_follow_those_of_pytorch_itself():
    x = torch.tensor(3 + 4j)
    assert_allclose(func.grad(root)(x), func.grad(lambda x: x.abs().sqrt())(x), rtol=1e-4)


def test_a_lazy_conjugate_is_resolved():
    m, blocks = matrices(MIXED, 3), MIXED
    assert_array_equal(mu(torch.tensor(m).mH, blocks), mukit.mu(m.conj().mT, blocks).upper)


def test_mapped_axes_reach_the_core_as_one_batch_and_once(monkeypatch):
    m = matrices(MIXED, 6).reshape(2, 3, 5, 5)
    expected = mukit.mu_gradient(m, MIXED)[1]
    counts, solve = [], _core.gradients
    monkeypatch.setattr(_core, "gradients", lambda m, *a: counts.append(len(m)) or solve(m, *a))
    monkeypatch.delattr(_core, "bounds")
    moved = torch.tensor(m).movedim(0, 3)

    def mapped(function):
        return func.vmap(func.vmap(function), in_dims=3)

    assert_allclose(mapped(func.grad(lambda m: mu(m, MIXED)))(moved), expected)
    outside = func.grad(lambda m: mapped(lambda m: mu(m, MIXED))(m).sum())(moved)
    assert_allclose(outside.movedim(3, 0), expected)
    assert counts == [6, 6]


@pytest.mark.parametrize("jacobian", [func.jacfwd, func.jacrev])
def test_jacobians(jacobian):
    x, slopes = torch.tensor([1.0, 4.0, 16.0]), [0.5, 0.25, 0.125]
    assert_allclose(jacobian(func.vmap(root))(x), np.diag(slopes), atol=1e-4)
    assert_allclose(func.vmap(jacobian(root))(x), slopes, atol=1e-4)


def test_compiled_code_gets_the_same():
    assert torch.compile(root, backend="eager")(FOUR) == root(FOUR)


def test_no_gradient_is_computed_unless_asked(monkeypatch):
    monkeypatch.delattr(_core, "gradients")
    assert_allclose([root(FOUR), *func.vmap(root)(FOUR[None])], 2, 1e-6)
    with torch.no_grad():
        assert_allclose(mu(torch.ones(2, 2, requires_grad=True), PAIR), 2, 1e-5)


@pytest.mark.parametrize("requires_grad", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision_is_rounded_up(dtype, requires_grad):
    m = matrices(MIXED, 64)
    m = (m if dtype is np.complex64 else m.real).astype(dtype)
    exact = mukit.mu(m, MIXED, lower=False).upper
    upper = mu(torch.tensor(m, requires_grad=requires_grad), MIXED).detach().numpy()
    assert upper.dtype == np.float32
    assert (upper >= exact).all() and (np.nextafter(upper, np.float32(0)) < exact).all()


@pytest.mark.parametrize("dtype", [torch.int32, torch.bool, torch.float16, torch.bfloat16])
def test_other_types_are_widened(dtype):
    upper = mu(torch.ones(2, 2, dtype=dtype), PAIR)
    assert upper.dtype == (torch.float32 if dtype.is_floating_point else torch.float64)
    assert 2 <= upper < 2.0001


def test_lists_are_not_rounded():
    assert mu([[0.1]], [Complex()]).item() == mukit.mu([[0.1]], [Complex()]).upper
    assert mu([[2**24 + 1]], [Complex()]).item() >= 2**24 + 1


def test_an_empty_batch():
    assert func.grad(lambda m: mu(m, PAIR).sum())(torch.zeros(0, 2, 2)).shape == (0, 2, 2)


@pytest.mark.parametrize("outer", [func.jacfwd, func.jacrev])
@pytest.mark.parametrize("inner", [func.jacfwd, func.jacrev])
def test_second_derivatives_are_refused(outer, inner):
    with pytest.raises(mukit.MukitError, match="first derivatives only"):
        outer(inner(root))(FOUR)


def test_a_second_backward_pass_is_refused():
    x = FOUR.clone().requires_grad_()
    (slope,) = torch.autograd.grad(root(x) + x**2, x, create_graph=True)
    assert slope.item() == pytest.approx(8.25)
    with pytest.raises(mukit.MukitError, match="first derivatives only"):
        slope.backward()


def test_bad_input_is_refused():
    for function in (root, func.grad(root)):
        with pytest.raises(mukit.MukitError, match="NaN in row 0"):
            function(FOUR * np.nan)
    with pytest.raises(mukit.MukitError, match=r"need M of shape \(2, 2\).*has shape \(2,\)"):
        func.vmap(lambda row: mu(row, PAIR))(torch.eye(2))
    with pytest.raises(mukit.MukitError, match="matrix of numbers"):
        mu("M", PAIR)
