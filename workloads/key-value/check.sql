-- connsim: stage check
-- Inserts need no rows.
-- connsim: repeat load != 'write'
-- connsim: let key_value_ids = list(min(100, table_size), ceil(item * table_size / min(100, table_size)))
SELECT CONCAT('key_value has only ', COUNT(*), ' of ', LEAST(100, :table_size), ' ids that were tried from 1 to table_size, which is ', :table_size)
FROM key_value WHERE id IN (:key_value_ids) HAVING COUNT(*) < 0.9 * LEAST(100, :table_size);
-- connsim: end
