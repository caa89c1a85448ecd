from tests import tiny_study


def test_a_newer_table_opens_on_what_is_new(user, server, tmp_path):
    earlier, newer = tiny_study.tables_of_an_update()
    first = server.wait_for(tiny_study.submit(server.client, tiny_study.upload(server.client, earlier)))
    user.open(f"/fits/{first['id']}")
    user.sees("Ongoing outbreak: Area 03")
    user.click("Add new data")
    for table in (earlier, newer):
        (tmp_path / "newer.csv").write_text(table)
        user.page.locator("input[name=table]").set_input_files(tmp_path / "newer.csv")
        user.page.get_by_role("button", name="Update the analysis").click()
        if table == earlier:
            user.sees("newer.csv does not match this analysis")
            user.expect_refusal(422)
    assert user.wait_for_results() != first["id"]
    user.sees("New: Area 07. Ended: Area 03. Past values revised: 1.")
    user.check_accessibility()
    user.click("See the counts")
    user.sees("Outbreak: Area 07")
    user.sees("190 cases against a usual")
