"""Prints one total for JUnit files: count_results.py STATUS FILE...

STATUS is not 0 if a test program failed, which counts as a failure even if it wrote no file.
"""

import sys
from xml.etree import ElementTree


def main() -> int:
    cases = [case for name in sys.argv[2:] for case in ElementTree.parse(name).iter("testcase")]
    failed = sum(any(child.tag in ("failure", "error") for child in case) for case in cases)
    skipped = sum(case.find("skipped") is not None for case in cases)
    passed = len(cases) - failed - skipped
    failed = max(failed, int(sys.argv[1] != "0"))
    if skipped:
        print(f"{skipped} skipped, for the reasons given above")
    print(f"{passed} passed, {failed} failed")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
