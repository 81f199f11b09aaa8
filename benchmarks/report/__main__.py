from benchmarks.report import rendered
from benchmarks.report.markup import PAGE

PAGE.write_text(rendered(PAGE.read_text("utf-8")), "utf-8")
