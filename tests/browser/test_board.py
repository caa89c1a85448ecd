from playwright.sync_api import expect


def test_the_example_opens_on_a_board_whose_outbreak_can_be_marked(user):
    user.open("/new")
    user.press("Use this example Four diseases in the Bay Area (simulated)")
    user.sees("Download briefing")
    expect(user.page.get_by_role("row").nth(1)).to_contain_text("Outbreak in Marin and Sonoma")
    assert user.hover("06041")[1].startswith("Measles, since 2024-W")
    user.check_accessibility()
    user.check_layout()
    user.click("Measles")
    user.sees("Nowcast for the whole map")
    user.page.get_by_label("Note").fill("<i>One school</i>")
    user.press("Under investigation")
    user.sees("<i>One school</i>")
    user.check_accessibility()
    user.click("Back to the board")
    user.sees("Under investigation")
