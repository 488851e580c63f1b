"""Behind nginx: HTTPS, another host name, and a path of its own."""

import contextlib
import os
import shutil
import socket
import subprocess

from heavy.console.browsing import PROXY_HOST
from playwright.sync_api import expect

from support.service import PATIENCE, until

CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen 127.0.0.1:{port} ssl;
        ssl_certificate certificate.pem;
        ssl_certificate_key key.pem;
        location /radio/ {{
            proxy_pass {service}/;
            proxy_http_version 1.1;
            {host_header}
        }}
        location / {{ return 404; }}
    }}
}}
"""


@contextlib.contextmanager
def proxy(service, folder, host_header="proxy_set_header Host $host;"):
    folder.mkdir()
    request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN={PROXY_HOST}"
    files = ["-keyout", "key.pem", "-out", "certificate.pem"]
    subprocess.run(["openssl", *request.split(), *files], cwd=folder, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "nginx.conf").write_text(CONFIGURATION.format(port=port, service=service.url, host_header=host_header))
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    process = subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])
    try:
        # It writes this once it listens.
        until(lambda: (folder / "nginx.pid").exists() or process.poll() is not None)
        yield f"https://{PROXY_HOST}:{port}/radio/"
    finally:
        process.kill()
        process.wait(PATIENCE)


def test_spectrum_edits_audio_and_docs_work_under_a_path(serve, visit, tmp_path):
    service = serve({"source": {"rate": "1M"}, "banks": {"b": {"count": 8}}, "server": {"allowed_hosts": [PROXY_HOST]}})
    with proxy(service, tmp_path / "proxy") as url:
        console = visit(url.removesuffix("/"), ignore_https_errors=True).wait_for_spectrum()
        page = console.page
        console.enter("count", "10")
        console.press("Apply", "#editor")
        expect(page.locator("#count")).to_have_text("10")
        assert next(service.subscribe("b/9")).rate == 100e3
        with page.expect_response("**/v1/audio*") as audio:
            console.press("Listen b/1")
        assert audio.value.ok

        page.get_by_role("link", name="API").click()
        page.wait_for_url(f"{url}docs")
        page.goto(f"{url}docs/")
        assert page.url == f"{url}docs"
        route = page.locator("details", has=page.get_by_text("/v1/status", exact=True))
        route.locator("summary").first.click()
        route.get_by_role("button", name="Send").click()
        expect(route.locator("pre")).to_contain_text('"revision":2')
        route.get_by_role("link", name="Status").click()
        expect(page.locator("#Status")).to_have_attribute("open", "")
        assert all(asked.startswith(url) for asked in console.requests[1:])


def test_a_proxy_that_is_not_allowed_is_told_the_setting(serve, visit, tmp_path):
    plan = {"source": {"rate": "100k"}, "banks": {"b": {"count": 8}}}
    service = serve(plan)
    setting = f'allowed_hosts = ["{PROXY_HOST}"]'
    with proxy(service, tmp_path / "named") as url:
        expect(visit(url, ignore_https_errors=True).page.locator("body")).to_contain_text(setting)
    # By default nginx names the service in Host, and then only the page's Origin is foreign.
    with proxy(service, tmp_path / "plain", host_header="") as url:
        console = visit(url, ignore_https_errors=True).wait_for_spectrum()
        expect(console.page.locator("#trouble")).to_contain_text(setting)
        expect(console.page.locator("#new-tuner")).to_be_disabled()
        assert console.page.evaluate("async () => (await fetch('v1/banks/b', { method: 'DELETE' })).status") == 403

        service.stop()
        service = serve(
            plan | {"server": {"allowed_hosts": [PROXY_HOST]}}, "--http", service.url.removeprefix("http://")
        )
        expect(console.page.locator("#trouble")).to_be_hidden()
        console.enter("count", "10")
        console.press("Apply", "#editor")
        expect(console.page.locator("#count")).to_have_text("10")
        assert service.get("/v1/banks/b")["count"] == 10

    console.page.goto(service.url.replace("127.0.0.1", PROXY_HOST))
    expect(console.page.locator("#connection")).to_have_text("Live")
    service.stop()
    service = serve(plan, "--http", service.url.removeprefix("http://"))
    expect(console.page.locator("#connection")).to_have_text("Refused")
    expect(console.page.locator("#trouble")).to_contain_text(setting)
    service.expect("this Host is not allowed")
