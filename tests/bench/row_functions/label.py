"""The function that is timed. The Python plugin and PySpark both run this file."""


def label(order_id: int, product: str, city: str, cost: float, units: int) -> str:
    size = "large" if cost * units > 100 else "small"
    return f"{product.upper()}/{city}/{size}/{order_id % 10}"
