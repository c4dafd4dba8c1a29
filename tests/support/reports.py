"""For tests of what the report says of a loop whose C other tests verify."""

from etmgen.errors import InputError
from etmgen.report import html_verification


def skip_verification(monkeypatch):
    def skipped(design, directory):
        raise InputError.at("", "this test skips it", "see tests/report/test_html.py")

    monkeypatch.setattr(html_verification, "verify_design", skipped)
