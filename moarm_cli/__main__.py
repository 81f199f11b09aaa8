from moarm_cli.main import main

main()
