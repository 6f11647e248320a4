"""The dashboard's frames a second in Chromium, early and after a million trades: `python benchmarks/frames.py`."""

import re
import shutil
import socket
import subprocess
import sys
import time
from typing import Any

from baselines import report
from playwright.sync_api import expect, sync_playwright

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def ticks(page: Any) -> int:
    return int(page.locator(".md-status").inner_text().split()[0].replace(",", ""))


def frames(page: Any) -> int:
    return int(page.locator(".md-chart").first.get_attribute("data-frames"))


def play(page: Any, trades_a_frame: int, seconds: float = 0, until: int = 0) -> float:
    """Returns how many times a second the browser drew the price."""
    page.get_by_label("Trades per frame").click(force=True)
    page.get_by_role("option", name=str(trades_a_frame), exact=True).click()
    page.get_by_role("button", name="Play").click()
    time.sleep(2)
    first, start = frames(page), time.perf_counter()
    time.sleep(seconds)
    while ticks(page) < until:
        time.sleep(0.2)
    rate = (frames(page) - first) / (time.perf_counter() - start)
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name=re.compile("Step"))).to_be_enabled()
    return rate


def measure(page: Any) -> None:
    play(page, 1000, until=10_000)
    early = play(page, 100, seconds=20)
    report("frames after 10⁴ trades, Market tab", f"{early:.2f} a second")
    play(page, 10_000, until=1_000_000)
    late = play(page, 100, seconds=20)
    report("frames after 10⁶ trades", f"{late / early:.2f} × as many")


if __name__ == "__main__":
    with socket.create_server(("localhost", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "mesa_dealers", "dashboard", "--no-open", "--port", str(port)]
    server = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        while server.poll() is None:
            with socket.socket() as knock:
                if knock.connect_ex(("localhost", port)) == 0:
                    break
            time.sleep(0.2)
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS).new_page(
                viewport={"width": 1366, "height": 768}
            )
            page.goto(f"http://localhost:{port}")
            measure(page)
    finally:
        server.kill()
