"""The note on where the cores' magnetisation came from."""

from collections.abc import Iterator

from etptcf_cli.config.concentrations import concentrations_of
from etptcf_cli.config.keys import Config
from etptcf_cli.config.laboratory import Laboratory


def on_magnetisation(config: Config, laboratory: Laboratory | None) -> Iterator[str]:
    """Which values were worked out or came from the name of the material, of those that count."""
    if not (laboratory and (given := config.material)):
        return
    concentrations, magnetisation = concentrations_of(config.state), laboratory.saturation_magnetisation_ka_per_m
    if is_paired := len(concentrations) > 1:
        keys = " and ".join(each.key for each in concentrations)
        yield f"Together, {keys} give the cores a saturation magnetisation of {magnetisation:.3g} kA/m."
    if not laboratory.name:
        return
    needs, by_mass = concentrations[0].needs if concentrations else (), given.saturation_magnetisation_emu_per_g
    has_own = is_paired or given.saturation_magnetisation_ka_per_m or given.saturation_magnetisation_t or by_mass
    taken = {
        f"a saturation magnetisation of {magnetisation:g} kA/m": not has_own,
        f"a density of {laboratory.core_density_g_per_ml:g} g/ml": (by_mass or "core_density_g_per_ml" in needs)
        and not given.core_density_g_per_ml,
        f"{100 * (laboratory.iron_fraction or 0):.1f} % of iron by mass": "iron_fraction" in needs,
    }
    if values := [words for words, is_taken in taken.items() if is_taken]:
        caution = " Nanoparticles often have well under that magnetisation, and the coupling goes as its square."
        yield f"For {laboratory.name}, these bulk values were taken: {'; '.join(values)}.{'' if has_own else caution}"
