"""The whole configuration."""

from pydantic import Field

from receiver.config.base import Section
from receiver.config.input import InputConfig
from receiver.config.navigation import NavigationConfig
from receiver.config.processing import ProcessingConfig
from receiver.config.simulation import SimulationConfig
from receiver.config.sweep import SweepConfig


class OutputConfig(Section):
    """The `output` section."""

    report: bool = Field(True, description="Draw `report.html` at the end of the run.")


class Config(Section):
    """Every setting of a run, from YAML and from flags."""

    input: InputConfig = Field(default_factory=InputConfig.model_construct)
    processing: ProcessingConfig = Field(default_factory=ProcessingConfig.model_construct)
    navigation: NavigationConfig = Field(default_factory=NavigationConfig.model_construct)
    simulation: SimulationConfig | None = None
    sweep: SweepConfig | None = None
    output: OutputConfig = Field(default_factory=OutputConfig.model_construct)
