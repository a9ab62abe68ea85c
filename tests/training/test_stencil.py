from pathlib import Path

import pytest


def test_the_compiled_step_and_its_gradients_match_torch(monkeypatch):
    torch = pytest.importorskip("torch")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "training")
    from stencil import weighted_filtering

    seeded = torch.Generator().manual_seed(0)
    shapes = (2, 1, 12, 16), (2, 8, 10, 14), (8, 1, 3, 3)
    u, weights, filters = inputs = [
        torch.randn(shape, generator=seeded, requires_grad=True) for shape in shapes
    ]
    slope = torch.randn(u.shape, generator=seeded)
    expected = torch.conv_transpose2d(weights * torch.conv2d(u, filters), filters)
    compiled = weighted_filtering(*inputs)
    torch.testing.assert_close(compiled, expected, atol=1e-3, rtol=1e-4)
    gradients = [torch.autograd.grad(output, inputs, slope) for output in (compiled, expected)]
    torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-4)
