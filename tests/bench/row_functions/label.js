function label(id, product, city, cost, units) {
  var size = cost * units > 100 ? "large" : "small";
  return product.toUpperCase() + "/" + city + "/" + size + "/" + (id % 10);
}

function transform(row) {
  return { label: label(row.id, row.product, row.city, row.cost, row.units) };
}
