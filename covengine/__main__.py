from covengine.cli import main

main()
