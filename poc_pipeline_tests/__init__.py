from poc_pipeline.tuning import tune_pandas, tune_process

tune_process()
tune_pandas()
