-- connsim: stage teardown
DROP TABLE IF EXISTS op_category, op_item, op_event;
