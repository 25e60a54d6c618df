"""One group of a study made ready to fit: its options, its prior and its evidence."""

from dataclasses import replace
from functools import partial

from bayes_ccf.analyses.averaging import checked_weights
from bayes_ccf.errors import InputError
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.evidence.merging import is_absent, no_evidence
from bayes_ccf.fitting import setup
from bayes_ccf.fitting.bound.factors import DEFAULT_PRIOR
from bayes_ccf.fitting.bound.trend_limits import why_no_trend
from bayes_ccf.fitting.scale import generic_q_total
from bayes_ccf.fitting.settings import OPTIONS, Settings
from bayes_ccf.models.table import definition_named
from bayes_ccf.priors.distributions import LogNormal
from bayes_ccf.priors.prior import Prior
from bayes_ccf.specification import Specification, specify
from bayes_ccf.study import keys
from bayes_ccf.study.document import Section, StudyFile
from bayes_ccf.study.inputs import InputCache
from bayes_ccf.study.membership import criterion
from bayes_ccf.study.options import GroupOptions
from bayes_ccf.study.plan import GroupLog, GroupPlan, Job, TreePlan
from bayes_ccf.study.plant_log import PlantLog
from bayes_ccf.study.scale import Scale, template_unit
from bayes_ccf.study.wording import all_for_study

_EXPOSURES = ("demands", "hours", "exposure")
_MODEL_OPTIONS = {"no_lethal": "lethal", "shells": "shells", "defence": "defence"}
"""The keys that only some models take, with the models' names for them."""


class GroupPlanner:
    """Completes the plans of a study's groups, and notes the study file's faults in `study`."""

    def __init__(self, study: StudyFile, cache: InputCache, log: PlantLog, tree: TreePlan | None) -> None:
        self.study = study
        self.cache = cache
        self.log = log
        self.tree = tree
        self._checked_options: set[str] = set()

    def complete(self, section: Section, outline: GroupPlan) -> GroupPlan | None:
        """The outline with its options and its job. None if the study file is at fault here."""
        study = self.study
        options = self._options(section, outline)
        prior, entry = self._named_inputs(section, options)
        if count := len(outline.members) or outline.size:
            outline = replace(outline, fails=criterion(study, section, count))
        lacks_tree = outline.members and study.tree and not self.tree
        lacks_log = options.is_from_records and self.log.records is None
        if section.refused or study.defaults.refused - options.stated or lacks_tree or lacks_log:
            return None
        group = replace(outline, options=options.values)
        try:
            evidence = self._evidence(group, options, prior, entry)
        except InputError as error:
            return replace(group, job=error)
        if evidence.table_prior and "prior" not in options.stated:
            prior = None
            options.drop_defaults("prior")
        with study.checking(section):
            return self._with_job(section, group, options, prior, entry, evidence)
        return None

    def _options(self, section: Section, outline: GroupPlan) -> GroupOptions:
        defaults = self.study.defaults
        values = {key: value for key, value in defaults.values.items() if key not in keys.RUN} | section.values
        unit = (section if "q_total" in section.values else defaults).q_total_unit
        options = GroupOptions(values, set(section.values), unit)
        if outline.size:
            values["group_size"] = outline.size
        if "data" not in section.refused | defaults.refused:
            self._settle_source(section, options)
        if not options.stated.isdisjoint(_EXPOSURES):
            options.drop_defaults(*_EXPOSURES)
        if "test_interval" not in options:
            options.drop_defaults("schedule", "target")
        if not options.get("trend"):
            options.drop_defaults("at")
        if "model" in options.stated and defaults.values.get("model") != options.get("model"):
            options.drop_defaults("model_weights")
        taken = {option for model in options.models for option in definition_named(model).options}
        options.drop_defaults(*(key for key, name in _MODEL_OPTIONS.items() if name not in taken))
        return options

    def _settle_source(self, section: Section, options: GroupOptions) -> None:
        """Keep the keys that suit the source of the group's data: a table of its own, the plant's records, or none."""
        has_records = self.study.records is not None
        if has_records and "components" in options:
            options.drop_defaults("data")
        is_selected = not options.stated.isdisjoint(("components", "failure_mode"))
        unsuited: tuple[str, ...]
        if "data" in options:
            unsuited = ("by",) if "components" in options else ()
            fault = "A group with components takes its rows by those. Leave it out."
        elif has_records and (is_selected or self.log.has_group(options.get("name") or "")):
            options.is_from_records = True
            unsuited = ("by", "exposure", *keys.FILE_READING)
            fault = "This group takes its data from [records]. Give it there, or leave it out."
        else:
            options.drop_defaults("pooling", "plant")
            unsuited = ("by", "components", *keys.READING)
            fault = "It belongs to a table. Give data (with counts of 0 if nothing failed), or a log under [records]."
        options.drop_defaults(*unsuited)
        for key in unsuited:
            if key in options:
                self.study.refuse(section, key, fault)

    def _named_inputs(self, section: Section, options: GroupOptions) -> tuple[Prior | None, Prior | None]:
        """Check every file and entry that the group names. Returns its prior, and the entry that `q_total` names."""
        prior = None
        entry = None
        if "prior" in options:
            with self.study.checking(section, "prior"):
                prior = self.cache.prior(options.get("prior"))
        if isinstance(options.get("q_total"), str):
            with self.study.checking(section, "q_total"):
                entry = generic_q_total(self.cache.entry(options.get("q_total")))
        for key in ("data", "exposure"):
            if key in options:
                with self.study.checking(section, key):
                    self.cache.path(options.get(key))
        return prior, entry

    def _evidence(self, group: GroupPlan, options: GroupOptions, prior: Prior | None, entry: Prior | None) -> Evidence:
        """A table's own testing scheme comes before the default."""
        testing = options.get("testing")
        if "components" in options or options.is_from_records:
            unit = (entry.unit if entry else None) or template_unit(prior)
            read = partial(self.log.evidence, group.name, options.values, unit=unit)
        elif "data" in options:
            read = partial(self.cache.evidence, group.name, options.values)
        else:
            return no_evidence(testing)
        try:
            return read(testing=testing)
        except InputError as error:
            if "testing" in options.stated or testing is None:
                raise
            try:
                evidence = read(testing=None)
            except InputError:
                raise error from None
            if evidence.testing is None:
                raise
            options.values["testing"] = evidence.testing
            return evidence

    def _with_job(
        self,
        section: Section,
        group: GroupPlan,
        options: GroupOptions,
        prior: Prior | None,
        entry: Prior | None,
        evidence: Evidence,
    ) -> GroupPlan:
        tree = self.tree if group.members else None
        scale = Scale(group, options, prior, entry, evidence, tree)
        scale.settle()
        specs = _specifications(options, prior, evidence)
        job = (specs[0], evidence, self._settings(options, specs, evidence))
        if is_absent(evidence):
            self._check_generic(options, specs, evidence, job[2])
        group = replace(group, other_models=tuple(specs[1:]))
        if tree and not (evidence.testing or evidence.unit or len(evidence.records)):
            raise InputError(SCHEME_NEEDED)
        if group.size is None and (size := _size_of(job)):
            group = replace(group, size=size, fails=criterion(self.study, section, size))
        if evidence.window is not None and group.size:
            components = tuple(options.get("components") or ())
            group = replace(group, log=GroupLog(evidence, group.size, components, options.get("failure_mode")))
        notes = scale.notes
        if group.members and group.size and group.size > len(group.members):
            notes.append(
                f"It is a group of {group.size}, of which the model has {len(group.members)}. Its own results are for "
                "the whole group; the tree and the basic events take only its members."
            )
        return replace(group, job=job, warnings=tuple(all_for_study(scale.warnings)), notes=tuple(all_for_study(notes)))

    def _check_generic(
        self, options: GroupOptions, specs: list[Specification], evidence: Evidence, settings: Settings
    ) -> None:
        """With no data, whatever stops a fit is the study file's fault. Groups with the same options share a check."""
        key = repr([pair for pair in options.values.items() if pair[0] not in (*keys.WITHOUT_DEFAULT, "note")])
        if key not in self._checked_options:
            for spec in specs:
                setup.bind(spec, evidence, settings)
            self._checked_options.add(key)

    def _settings(self, options: GroupOptions, specs: list[Specification], evidence: Evidence) -> Settings:
        """A default trend passes by a group that cannot have one."""
        stated = {key: options.get(key) for key in OPTIONS if key in options}
        q_total = stated.get("q_total")
        if "q_error_factor" in options:
            if not isinstance(q_total, float):
                raise InputError("q_error_factor needs a mean. Give q_total a number.")
            stated["q_total"] = LogNormal(mean=q_total, error_factor=options.get("q_error_factor"))
        elif isinstance(q_total, str):
            stated["q_total"] = self.cache.entry(q_total)
        settings = Settings(**stated)
        is_by_default = settings.trend and options.stated.isdisjoint(("trend", "at"))
        if is_by_default and any(why_no_trend(spec, evidence, settings) for spec in specs):
            options.drop_defaults("trend", "at")
            return replace(settings, trend=False, at=None)
        return settings


def _specifications(options: GroupOptions, prior: Prior | None, evidence: Evidence) -> list[Specification]:
    """The group's model, or each that it averages. Those take one prior, and each the options that it has."""
    definitions = [definition_named(model) for model in options.models]
    is_average = len(definitions) > 1
    if is_average:
        checked_weights(options.get("model_weights"), len(definitions))
    elif "model_weights" in options:
        raise InputError('`model_weights=` is for an average. Give several models, as model = ["alpha", "bfr"].')
    stated = {
        "shells": options.get("shells"),
        "defence": options.get("defence"),
        "lethal": False if options.get("no_lethal") else None,
    }
    taken = {option for definition in definitions for option in definition.options}
    specs = []
    for definition in definitions:
        its_prior = prior
        if is_average and prior is None and not evidence.table_prior and definition.family.matches_alpha:
            its_prior = Prior.load(DEFAULT_PRIOR)  # The models of factors take this one by default.
        # An option that no model has is passed on, to be refused.
        its_options = {key: value for key, value in stated.items() if key in definition.options or key not in taken}
        weight = options.values.get("prior_weight", 1)
        specs.append(specify(definition.name, options.get("group_size"), its_prior, weight, **its_options))
    return specs


def _size_of(job: Job) -> int | None:
    """The size that a group's data or prior give. None if they give none: its fit will say so."""
    try:
        return job[1].target_size(None)
    except InputError:
        return job[0].prior.group_size if job[0].prior else None
