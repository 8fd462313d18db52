"""The study behind an instance's name."""

from dtopt.study import Study
from dtopt.study.files import read_study
from dtopt.support.errors import InputError
from dtopt_instances.bundled import STUDIES, study_path
from dtopt_instances.names import VARIANTS, recipe_of


def study_named(name: str) -> Study | None:
    """None if no instance has this name."""
    if name in STUDIES:
        return read_study(study_path(name))
    if name in VARIANTS:
        original, changes = VARIANTS[name]
        return read_study(study_path(original)).with_values(changes)
    recipe = recipe_of(name)
    if recipe is None:
        return None
    if not recipe.is_study:
        whole = (
            "a plan of dates at seasonal prices"
            if recipe.family == "seasons"
            else "a whole fleet with shared limits"
        )
        what = "a badly scaled model" if recipe.raw else whole
        instead = f" Its data are those of the study {recipe.stem}." * (
            recipe.raw and recipe.family != "fleet"
        )
        raise InputError(
            f"{name}: this instance is {what}, not a study, so only `export` and `bench` take it, "
            f"unchanged.{instead}"
        )
    from dtopt_instances.generators import generated_study

    return generated_study(recipe)
