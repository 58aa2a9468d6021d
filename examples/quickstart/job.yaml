name: bakery
body:
  names: [bread, rolls, cakes]
  constraints:
    - {type: box, lower: 0, upper: 400}
    - {type: linear, A: [[2, 1, 3]], upper: [800]}  # room in the oven
objective:
  type: http
  url: http://127.0.0.1:9000/evaluate  # where `lehr oracle` listens
budget: 100000
