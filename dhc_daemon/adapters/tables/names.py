def check_our_name(name: str) -> str:
    return name
