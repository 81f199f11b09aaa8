"""The section on a GPU."""

from benchmarks.records import RESULTS, Records
from benchmarks.report.markup import markdown


def beside_the_cpu() -> str:
    lines = []
    for row in Records(RESULTS / "device.jsonl").rows:
        subject = row["subject"].replace("x", " × ")
        for task, seconds in row["cpu"].items():
            lines.append([subject, task, f"{seconds:.2f}", f"{row['cuda'][task]:.2f}"])
            subject = ""
    return markdown(["Seconds", "Task", "CPU", "GPU"], lines)


SECTIONS = {"device": beside_the_cpu}
