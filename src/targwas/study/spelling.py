"""Match the names in a study to the trait file's headers, which may differ in letter case."""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from targwas.config.study import ALL, ComponentConfig, StudyConfig, is_pc_name
from targwas.formats.tables.headers import column_named
from targwas.formats.wording import quoted

Keys = TypeVar("Keys")


class Headers:
    """Respells names as the `columns` have them, and remembers which it changed."""

    def __init__(self, columns: Collection[str]) -> None:
        self._columns = columns
        self._changed: dict[str, str] = {}

    @property
    def notes(self) -> list[str]:
        return [
            f"The traits have no column {quoted(name)}, so {quoted(header)} is taken for it."
            for name, header in self._changed.items()
        ]

    def name(self, name: str) -> str:
        """`PC1` stays: it stands for a computed PC, whatever a column `pc1` holds."""
        if name in self._columns or is_pc_name(name):
            return name
        header = column_named(name, self._columns)
        return name if header is None else self._changed.setdefault(name, header)

    def names(self, names: Collection[str]) -> tuple[str, ...]:
        return tuple(map(self.name, names))

    def keys(self, mapping: Mapping[str, Keys]) -> dict[str, Keys]:
        return {self.name(name): value for name, value in mapping.items()}

    def study(self, study: StudyConfig) -> StudyConfig:
        """A Configuration's treatments stay as written, since they may be variants."""
        lists = ("extra_treatments", "extra_confounders", "outcome_extra_covariates")
        update: dict[str, Any] = {key: self.names(getattr(study, key)) for key in lists}
        for key in ("quantiles", "levels"):
            update[key] = {
                self.name(name) if name in study.extra_treatments else name: value
                for name, value in getattr(study, key).items()
            }
        update["subgroups"] = {name: self.keys(rules) for name, rules in study.subgroups.items()}
        update["estimands"] = tuple(
            self._component(each).model_copy(
                update={"args": tuple(map(self._component, each.args))}
            )
            for each in study.estimands
        )
        return study.model_copy(update=update)

    def _component(self, part: ComponentConfig) -> ComponentConfig:
        given = part.treatment_confounders
        update = {
            "outcome": part.outcome
            if part.outcome in (None, ALL)
            else self.name(str(part.outcome)),
            "outcome_extra_covariates": self.names(part.outcome_extra_covariates),
            "treatment_confounders": {key: self.names(names) for key, names in given.items()}
            if isinstance(given, dict)
            else self.names(given),
        }
        return part.model_copy(update=update)
