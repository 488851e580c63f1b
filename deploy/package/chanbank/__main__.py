from chanbank.service.cli import main

main()
