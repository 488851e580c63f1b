import os


def test_a_32_bit_system_on_arm_is_told_why_it_cannot_run(program, tmp_path):
    # A Raspberry Pi may run a 64-bit kernel under 32-bit programs.
    for name, answer in {"uname": "aarch64", "getconf": "32"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\necho {answer}\n")
        (tmp_path / name).chmod(0o755)
    complaint = program("./install.sh", "run", env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}, fails=True)
    assert "no wheel for 32-bit Arm" in complaint
