from lecosim.cli import main

main()
