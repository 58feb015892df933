"""Ask a headless Chromium about a page on disk."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

_FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync"
_OFFLINE = "--disable-background-networking --disable-component-update"


def ask(page, script, folder):
    """What the body of a JavaScript function returns, once the page has loaded."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("the browser chromium is not on PATH")
    probe = f"<script>document.body.dataset.answer = JSON.stringify((() => {{{script}}})())</script>"
    (copy := folder / "probed.html").write_text(page.read_text(encoding="utf-8") + probe, encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    words = [*_FLAGS.split(), *_OFFLINE.split(), *as_root, f"--user-data-dir={folder / 'profile'}"]
    command = [chromium, *words, "--window-size=1280,900", "--dump-dom", copy.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=180).stdout
    return json.loads(html.unescape(re.search(r'<body data-answer="([^"]*)"', dom)[1]))
