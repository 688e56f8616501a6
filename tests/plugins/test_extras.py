"""The rules and the kernel in plugins/. Their schemes and metric are tested beside the built-in ones."""

import ast
from pathlib import Path

import numpy as np
import pytest

import disloc
import disloc.testing
from disloc import registry

PLUGINS = Path(__file__).parents[2] / "plugins"

pytestmark = pytest.mark.usefixtures("extras")


def gaps(configuration):
    """The distance in sites between each positive and each negative dislocation."""
    sites, signs, size = configuration.sites, configuration.signs, configuration.lattice_size
    offsets = np.abs(sites[signs > 0, None] - sites[None, signs < 0])
    return np.minimum(offsets, size - offsets)


def run_with(rule, seed=0):
    model = disloc.Model(n=20, lattice_size=200, beta=10.0, rule=rule)
    return disloc.simulate(model, t=np.linspace(0, 0.04, 200), seed=seed)


def test_everything_in_the_folder_loads_and_conforms():
    disloc.load_plugin_path(PLUGINS)
    registrations = [
        registration for registration in registry.registrations() if registration.origin.how == "file"
    ]
    assert len(registrations) == 9
    for registration in registrations:
        getattr(disloc.testing, f"check_{registration.cls.kind}")(registration.name)


@pytest.mark.parametrize(
    "path", sorted(PLUGINS.glob("*.py")) + sorted(PLUGINS.glob("*/disloc_*/*.py")), ids=str
)
def test_only_public_names_are_used(path):
    used = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            used.add(f"{node.value.id}.{node.attr}")
    assert {name.removeprefix("disloc.") for name in used if name.startswith("disloc.")} <= set(
        disloc.__all__
    )


@pytest.mark.parametrize(
    ("rule", "built_in"),
    [
        ("probabilistic:p=1", "annihilation"),
        ("probabilistic:p=0", "no-collision"),
        ("capture:radius=0", "annihilation"),
    ],
)
def test_the_limiting_cases_are_the_built_ins(rule, built_in):
    assert run_with(rule).final == run_with(built_in).final


def test_fewer_annihilate_at_a_small_probability():
    rare, often = (sum(len(run_with(f"probabilistic:p={p}", s).final) for s in range(5)) for p in (1e-3, 0.5))
    assert rare > often


def test_no_opposite_signs_stay_within_the_capture_radius():
    run = run_with("capture:radius=4")
    assert len(run.final) < 20
    assert all((gaps(configuration) > 4).all() for configuration in run)


def test_exclusion_keeps_one_on_a_site():
    run = run_with("exclusion")
    assert all(np.unique(configuration.sites).size == 20 for configuration in run)
    assert min(gaps(configuration).min() for configuration in run) == 1


def test_a_pair_locks_at_the_radius():
    start = disloc.Configuration([0, 8], [1, -1], lattice_size=16)
    model = disloc.Model(n=2, lattice_size=16, beta=1.0, rule="dipole-locking:radius=3")
    final = disloc.simulate(model, start, t=100.0, seed=0).final
    assert final.locked.all()
    assert gaps(final).item() == 3


def test_the_regularised_kernel_is_the_sum_over_images(extras):
    x = np.linspace(-0.45, 0.45, 10)
    images = x[:, None] + np.arange(-200_000, 200_001)
    expected = (images / (images**2 + 0.05**2)).sum(axis=1)
    np.testing.assert_allclose(extras.kernels.Regularised(0.05).force(x), expected, atol=1e-5)
    np.testing.assert_allclose(extras.kernels.Regularised(0).force(x), np.pi / np.tan(np.pi * x))


@pytest.mark.parametrize("spec", ["probabilistic:p=2", "capture:radius=1.5", "dipole-locking:radius=-1"])
def test_a_parameter_out_of_range_is_refused(spec):
    with pytest.raises(disloc.DislocError, match="must"):
        registry.resolve(disloc.CollisionRule, spec)
