"""Tables whose columns have types: Arrow tables, which stand for data frames too, and Parquet files."""
