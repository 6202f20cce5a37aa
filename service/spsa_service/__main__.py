from spsa_service.cli.main import main

main()
