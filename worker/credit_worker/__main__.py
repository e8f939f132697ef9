from credit_worker.cli.main import main

main()
