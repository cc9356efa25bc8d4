"""The command that adds jobs."""

import json
from collections.abc import Sequence

from shopmend import Job
from shopmend._files import job_to_dict, version_of_jobs
from shopmend_protocol.requests import AddJobs


def add_command(jobs: Sequence[Job], *, rush: bool = False) -> AddJobs:
    document = json.dumps({"jobs": [job_to_dict(job) for job in jobs]})
    return AddJobs(name="add_jobs" if version_of_jobs(jobs) == 1 else "add_jobs/2", document=document, rush=rush)
