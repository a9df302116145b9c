"""Scripts that run on this machine start from the warm process."""

import os
import sys
from subprocess import CalledProcessError

from snakemake import script
from snakemake.workflow import Workflow

from targwas.config.root import Config
from targwas.pipeline.runtime import compiling, warm


class WarmScript(script.PythonScript):
    def execute_script(self, fname: str, edit: bool = False) -> None:
        apart = self.container_img or self.conda_env or self.env_modules or self.shadow_dir
        status = None if apart else warm.run_script(fname, self.rulename, self._variables())
        if status is None:
            super().execute_script(fname, edit)
        elif status:
            raise CalledProcessError(status, fname)

    def _variables(self) -> dict[str, str]:
        """As Snakemake's `shell` sets them."""
        variables = os.environ | dict.fromkeys(warm.THREAD_VARIABLES, str(self.threads))
        if folder := self.resources.get("tmpdir"):
            variables |= dict.fromkeys(("TMPDIR", "TMP", "TEMPDIR", "TEMP"), folder)
        return variables


def start_scripts_warm() -> None:
    """Snakemake has no plugins for scripts, but looks this class up each time."""
    script.PythonScript = WarmScript
    warm.start_early(sys.argv[1:])


def compile_ahead(workflow: Workflow, config: Config) -> None:
    """Only where a GWAS is about to be scanned on this machine, which has a core to spare."""
    names = config.estimation.first_stage().names
    scans = config.study.type == "gwas" and any(name.compiled for name in names)
    if scans and workflow.local_exec and (workflow.resource_settings.cores or 1) > 1:
        compiling.start()


def lift_rate_limit(workflow: Workflow) -> None:
    """The default limit spares a cluster's scheduler. Its timer delays the exit by a second."""
    limiter = workflow.scheduler.job_rate_limiter
    if workflow.local_exec and limiter and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
