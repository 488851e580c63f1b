"""A feature that nobody turned on costs no import."""

import re
import subprocess
import sys


def test_a_service_imports_nothing_of_the_outputs_that_it_does_not_use():
    code = "import sys, chanbank.service.cli.serve, chanbank.service.rest.app; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "chanbank.service.receiver" in modules
    unused = r"soundfile|paho|outputs\.(udp|rtp|datagrams|decoders\.|listening\.(listeners|mix|opus))|\.voices"
    unused += r"|(outputs|processors)\.survey|surveying|streaming\.(trail|watching)"
    assert not [module for module in modules if re.search(unused, module)]
