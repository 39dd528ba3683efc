import pytest

from tests.support.site import BEARER, TOKEN, Site

CHANGES = {"/api/reference": {"reference": [1, 0.5]}, "/api/outage": {"unit": "B1"}, "/api/must_run": {"unit": "B1"}}
POSTS = {**CHANGES, "/api/trial": {"reference": [1, 0.5]}}
each_change = pytest.mark.parametrize("route", CHANGES)
each_post = pytest.mark.parametrize("route", POSTS)


@pytest.fixture
def site():
    return Site()


def refusal(site, response):
    assert site.requests() == []
    assert response.json["status"] == "error"
    return response.status_code, response.json["error"]


@each_change
@pytest.mark.parametrize("headers", [{}, BEARER, {"Authorization": "Bearer "}, {"Authorization": "Bearer None"}])
def test_with_no_token_in_the_settings_nothing_can_be_changed(site, route, headers):
    status, error = refusal(site, site.client(token=None).post(route, json=CHANGES[route], headers=headers))
    assert status == 403
    assert "set a token under [http]" in error


@each_change
@pytest.mark.parametrize(
    "given", ["", "Bearer", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer é"]
)
def test_a_change_needs_the_token(site, route, given):
    response = site.client().post(route, json=CHANGES[route], headers={"Authorization": given})
    assert refusal(site, response)[0] == 401
    assert response.headers["WWW-Authenticate"].lower() == "bearer"


@each_change
def test_the_token_counts_only_in_its_header(site, route):
    client = site.client()
    client.set_cookie("token", TOKEN)
    assert refusal(site, client.post(f"{route}?token={TOKEN}", json=CHANGES[route]))[0] == 401


@each_post
@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
        {"Origin": ""},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Origin": "http://localhost"},
    ],
)
def test_another_sites_request_is_refused_even_with_the_token(site, route, headers):
    assert refusal(site, site.client().post(route, json=POSTS[route], headers=BEARER | headers))[0] == 403


@each_post
def test_what_a_plain_form_can_send_is_refused(site, route):
    response = site.client().post(route, data='{"reference": [1, 0]}', content_type="text/plain", headers=BEARER)
    assert refusal(site, response)[0] == 415


@each_post
def test_no_other_site_is_given_leave(site, route):
    asking = {"Origin": "http://other.example", "Access-Control-Request-Method": "POST"}
    assert "Access-Control-Allow-Origin" not in site.client().options(route, headers=asking).headers


@pytest.mark.parametrize(
    "host", ["other.example", "localhost.other.example", "127.0.0.1.other.example", "other.example@localhost", "[::1"]
)
def test_an_unknown_host_name_gets_neither_the_page_nor_a_change(site, host):
    client, headers = site.client(), BEARER | {"Host": host}
    responses = [client.get(route, headers=headers) for route in ("/", "/api/state")]
    responses += [client.post(route, json=body, headers=headers) for route, body in POSTS.items()]
    for response in responses:
        status, error = refusal(site, response)
        assert status == 400
        assert "allowed_hosts" in error


@pytest.mark.parametrize("host", ["localhost:9477", "127.0.0.1", "[::1]:9477", "DHC.example.:443"])
def test_addresses_and_allowed_names_open_the_page(site, host):
    assert site.client(allowed_hosts=["dhc.example"]).get("/", headers={"Host": host}).status_code == 200


def test_a_change_passes_a_proxy_that_rewrites_the_host(site):
    headers = BEARER | {"Host": "127.0.0.1:9477", "Origin": "https://dhc.example", "Sec-Fetch-Site": "same-origin"}
    client = site.client(allowed_hosts=["dhc.example"])
    assert client.post("/api/outage", json={"unit": "B1"}, headers=headers).json == {"status": "ok"}


@pytest.mark.parametrize("route", ["/metrics", "/healthz"])
def test_monitoring_takes_any_host_name(site, route):
    assert site.client().get(route, headers={"Host": "dhc:9477"}).status_code == 200


def test_the_page_cannot_be_framed_and_never_holds_the_token(site):
    client = site.client()
    assert "frame-ancestors 'none'" in client.get("/").headers["Content-Security-Policy"]
    assert TOKEN not in client.get("/", headers=BEARER).text + client.get("/api/state", headers=BEARER).text


@pytest.mark.parametrize("name", ["app.py", "..%2Fapp.py", "page.html"])
def test_only_the_pages_own_files_are_served(site, name):
    assert site.client().get(f"/static/{name}").status_code == 404
