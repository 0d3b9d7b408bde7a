from poc_pipeline.cli.main import main

main()
