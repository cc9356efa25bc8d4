"""What a person does on the page."""


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def confirm(page, name):
    page.get_by_role("dialog").get_by_role("button", name=name, exact=True).click()


def lane(page, machine):
    return page.locator("#lanes > *").filter(has_text=machine)


def upload(page, name, data):
    page.locator("input[type=file]").set_input_files({"name": name, "mimeType": "text/plain", "buffer": data})


def viewport(page):
    return page.evaluate("async () => (await import('./static/viewport.js')).viewport")


def show(page, view):
    page.get_by_role("navigation", name="Views").get_by_role("link", name=view).click()
