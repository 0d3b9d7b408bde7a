from poc_pipeline.tuning import tune_process

tune_process()
