"""The papers' experiments, as data."""

from typing import Any

from bfo_jobs.experiments.presets import li_wang, pan_zhao, parameter_study, yu_niu, zheng

_LISTED = (
    li_wang.MAIN,
    li_wang.ABLATION,
    li_wang.HUNDRED_VARIABLES,
    zheng.PRESET,
    yu_niu.PRESET,
    pan_zhao.PRESET,
    parameter_study.PRESET,
)

PRESETS = {preset.name: preset for preset in _LISTED}


def describe_presets() -> list[dict[str, Any]]:
    return [preset.describe() for preset in _LISTED]
