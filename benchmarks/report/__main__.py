from benchmarks.report import rendered
from benchmarks.report.markup import PAGES

for page in PAGES:
    page.write_text(rendered(page.read_text("utf-8")), "utf-8")
