"""The files of a fit."""

from collections.abc import Sequence

from bayes_ccf.api.arguments import check_flag, check_names, check_path, check_text
from bayes_ccf.files import PathLike
from bayes_ccf.fitting.posterior import Posterior


class FitFiles:
    """The part of `Fit` that writes."""

    record: Posterior

    def save(self, path: PathLike) -> None:
        """Write the whole fit as one netCDF file, which `load` opens.

        Parameters
        ----------
        path : path
            The file. Its folder is made if need be.

        Examples
        --------
        >>> ccf.AlphaFactor().fit(ccf.Evidence.from_counts([46, 3, 1]), seed=1).save("fit.nc")
        >>> ccf.load("fit.nc").seed
        1
        """
        from bayes_ccf.output.storage import save

        save(self.record, check_path("The file", path))

    def export(
        self,
        path: PathLike,
        to: str | None = None,
        *,
        members: Sequence[str] | None = None,
        fails: int | None = None,
        name: str = "ccf",
    ) -> list[str]:
        """Write the posterior in a form that a PRA code or a spreadsheet takes.

        Parameters
        ----------
        path : path
            The file.
        to : {"open-psa", "xlsx", "csv", "draws"}, optional
            The format. By default, the one that the file's suffix names.
        members : list of str, optional
            For Open-PSA: the names of the group's basic events, one for each component.
        fails : int, optional
            For Open-PSA: add a top gate, which is true when at least so many members fail.
        name : str, default "ccf"
            The group's name in the file.

        Returns
        -------
        list of str
            Notes on how closely the file holds the posterior.

        Examples
        --------
        >>> evidence = ccf.Evidence.from_counts([46, 3, 1], demands=9000, testing="non-staggered")
        >>> notes = ccf.AlphaFactor().fit(evidence, seed=1).export("pumps.xml", members=["A", "B", "C"], fails=2)
        """
        from bayes_ccf.output.export import export

        if to is not None:
            check_text("to", to)
        if members is not None:
            members = check_names("members", members)
        fits = {check_text("name", name): self.record}
        return export(fits, check_path("The file", path), to, members=members, fails=fails)

    def report(self, path: PathLike, *, sensitivity: bool = True, progress: bool | None = None) -> None:
        """Write one self-contained HTML file for a reviewer.

        Parameters
        ----------
        path : path
            The file.
        sensitivity : bool, default True
            Whether to include a sensitivity study, which fits again several times.
        progress : bool, optional
            Whether to show a progress bar. By default, only on a terminal or in a notebook.

        Examples
        --------
        >>> fit = ccf.AlphaFactor().fit(ccf.Evidence.from_counts([46, 3, 1]), seed=1)
        >>> fit.report("report.html", sensitivity=False)
        """
        from bayes_ccf.output.report import write_report

        write_report(self.record, check_path("The file", path), check_flag("sensitivity", sensitivity), progress)
