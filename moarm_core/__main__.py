from moarm_core.cli import main

main()
