import pytest

from app.settings import Settings
from solver import InputError


def test_the_port_variable_that_kubernetes_sets_is_passed_over(monkeypatch):
    monkeypatch.setenv("LOGSS_PORT", "tcp://127.0.0.1:80")
    assert Settings.load().port == 8000
    assert Settings.load(port="9000").port == 9000


@pytest.mark.parametrize(("given", "root"), [("/", ""), ("logss", "/logss"), ("/a/b.c/", "/a/b.c")])
def test_a_root_path_has_one_spelling(given, root):
    assert Settings.load(root_path=given).root_path == root


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("root_path", "https://example.test/logss", "only the path"),
        ("root_path", "/a/../b", "only the path"),
        ("root_path", "/v1", "own routes"),
        ("public_url", "traffic.example", "such as https://"),
        ("public_url", "https://me:hunter2@traffic.example", "no user name"),
        ("public_url", "https://traffic.example/#dataset=nyc", "or #"),
        ("redis_url", "redis://:hunter2@localhost?ssl_cert_reqs=none", "rediss://"),
        ("redis_url", "redis://:hunter2@localhost?ssl=true", "rediss://"),
        ("redis_url", "rediss://:hunter2@localhost?ssl_ca_certs=/no/file", "cannot be read"),
        ("redis_url", "rediss://:hunter2@localhost?ssl_cert_reqs=maybe", "wrong value"),
        ("redis_url", "redis+sentinel://:hunter2@localhost/main", "follows the primary"),
        ("redis_url", "redis://localhost?pasword=hunter2", "unknown"),
    ],
)
def test_a_setting_that_can_never_work_is_refused(name, value, words):
    with pytest.raises(InputError, match=f"LOGSS_{name.upper()}.*{words}") as raised:
        Settings.load(**{name: value})
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("public_url", "root_path", "page"),
    [
        ("https://traffic.example/", "", "https://traffic.example/"),
        ("http://[::1]:8000", "/logss", "http://[::1]:8000/logss/"),
        ("https://traffic.example/logss/", "/logss", "https://traffic.example/logss/"),
        (None, "/logss", None),
    ],
)
def test_the_pages_address_has_the_proxys_prefix_once(public_url, root_path, page):
    assert Settings.load(public_url=public_url, root_path=root_path).page_url == page
