-- connsim: stage check
-- connsim: let op_category_ids = list(min(100, categories), ceil(item * categories / min(100, categories)))
SELECT CONCAT('op_category has only ', COUNT(*), ' of ', LEAST(100, :categories), ' ids that were tried from 1 to categories, which is ', :categories)
FROM op_category WHERE id IN (:op_category_ids) HAVING COUNT(*) < 0.9 * LEAST(100, :categories);
-- connsim: let op_item_ids = list(min(100, table_size), ceil(item * table_size / min(100, table_size)))
SELECT CONCAT('op_item has only ', COUNT(*), ' of ', LEAST(100, :table_size), ' ids that were tried from 1 to table_size, which is ', :table_size)
FROM op_item WHERE id IN (:op_item_ids) HAVING COUNT(*) < 0.9 * LEAST(100, :table_size);
