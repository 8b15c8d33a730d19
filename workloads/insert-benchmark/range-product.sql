-- connsim: let start = uniform(1, 10000)
SELECT product, sold_at, customer FROM purchase
WHERE product >= :start ORDER BY product, sold_at, customer LIMIT :range_size;
