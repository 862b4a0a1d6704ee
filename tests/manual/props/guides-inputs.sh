need xz
library=$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')
mkdir samples new
for package in asyncio concurrent email http importlib json logging multiprocessing re urllib \
    wsgiref xml; do
    find "$library/$package" -name '*.py' | sort | xargs cat >"samples/$package.txt"
done
cp "$library/argparse.py" "$library/inspect.py" "$library/typing.py" new
