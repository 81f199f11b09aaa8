"""The questionnaire's size, and how long its next question takes in Chromium."""

import shutil
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.acquisition import table_of
from benchmarks.protocol import options, row_imputer
from benchmarks.records import Records

PHONE = 6  # how many times slower Chromium is told to run
# Milliseconds from each answer to the frame that shows the next question, over five respondents.
ANSWER = """async () => {
  const times = [];
  for (let person = 0; person < 5; person++) {
    byId("restart").click();
    while (advice.next !== undefined) {
      const { knots } = columns[advice.next];
      const began = performance.now();
      answer(knots[Math.floor(knots.length * (person + 1) / 6)]);
      await new Promise((shown) => requestAnimationFrame(() => setTimeout(shown)));
      times.push(performance.now() - began);
    }
  }
  return times;
}"""


def measure(folder: Path, table: str) -> dict[str, float]:
    frame = table_of(folder, table)
    imputer, began = row_imputer("fast").fit(frame), time.perf_counter()
    content = imputer.questionnaire(frame.columns[-1], data=frame)
    figures = {"seconds": time.perf_counter() - began, "bytes": len(content.encode())}
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        (path := Path(scratch, "form.html")).write_text(content, "utf-8")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, slowdown in (("laptop", 1), ("phone", PHONE)):
            page = browser.new_page()
            controls = page.context.new_cdp_session(page)
            controls.send("Emulation.setCPUThrottlingRate", {"rate": slowdown})
            page.goto(path.as_uri())
            page.get_by_role("switch").check()
            times = page.evaluate(ANSWER)
            figures |= {f"{name} median": float(np.median(times)), f"{name} most": max(times)}
            page.close()
    return {"columns": frame.shape[1], **figures}


def main(arguments: Sequence[str] | None = None) -> None:
    chosen = options("questionnaire", str(__doc__), ("psych-bfi", "letter")).parse_args(arguments)
    for table in chosen.tables:
        Records(chosen.out).add({"table": table}, partial(measure, chosen.data, table))


if __name__ == "__main__":
    main()
